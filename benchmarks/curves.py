"""Time the headline plane of two parameters beside one diagram, with compiled code at hand."""

import time

import contfil


def seconds(analysis, model):
    start = time.perf_counter()
    result = analysis(model)
    assert result.complete, result.problems
    return time.perf_counter() - start


def main():
    model = contfil.load("holling-ipm")
    contfil.curves(model)
    diagram = min(seconds(contfil.diagram, model) for _ in range(5))
    plane = min(seconds(contfil.curves, model) for _ in range(2))
    print("| One diagram | The plane (ET, τ) | Ratio |\n|---|---|---|")
    print(f"| {diagram:.2f} s | {plane:.1f} s | {plane / diagram:.0f} |")


if __name__ == "__main__":
    main()
