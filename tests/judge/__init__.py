"""A judge of diagrams that shares no numerics with contfil. docs/validation.md has the method.

report = Judge(contfil.load(case), diagram).report(diagram)
report.verdict, report.faults
"""

from judge.verdict import Judge

__all__ = ["Judge"]
