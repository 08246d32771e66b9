! The field of problem.py for AUTO-07p, with exact derivatives.
! PAR(1) is K, PAR(2:6) are the constants, and PAR(11) is the period.

subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: attack, slope

  associate (x => u(1), y => u(2), k => par(1), r => par(2), beta => par(3), eta => par(4), &
             omega => par(5), delta => par(6))
    attack = beta / (1 + omega*x)
    f(1) = x * (r*(1 - x/k) - attack*y)
    f(2) = y * (eta*attack*x - delta)
    if (ijac == 0) return
    slope = y * attack / (1 + omega*x)
    dfdu(1, 1) = r*(1 - 2*x/k) - slope
    dfdu(1, 2) = -attack*x
    dfdu(2, 1) = eta*slope
    dfdu(2, 2) = eta*attack*x - delta
    if (ijac == 1) return
    dfdp(1, 1) = r * (x/k)**2
    dfdp(2, 1) = 0
  end associate
end subroutine

! AUTO prints 11 digits, too few to measure its error. These two parameters carry the later ones.
subroutine pvls(ndim, u, par)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(in) :: u(ndim)
  double precision, intent(inout) :: par(*)

  par(7) = modulo(1d6*par(1), 1d0)
  par(8) = modulo(1d6*par(11), 1d0)
end subroutine

subroutine stpnt
end subroutine

subroutine bcnd
end subroutine

subroutine icnd
end subroutine

subroutine fopt
end subroutine
