# Deductions for uncertainty. U is the half-width of the 90% interval over the estimate.
# To change one, copy it under `deductions:` in your spec and edit it there.

fcpf:
  title: FCPF uncertainty set-aside
  source: Read from public implementations, not from the programme's text.
  propagation: monte-carlo
  relative_to: median
  bands:
    - {up_to: 15%, deduct: 0%}
    - {up_to: 30%, deduct: 4%}
    - {up_to: 60%, deduct: 8%}
    - {up_to: 100%, deduct: 12%}
    - {deduct: 15%}

art-trees:
  title: ART TREES 2.0 uncertainty deduction
  source: Read from public implementations, not from the standard's text.
  propagation: monte-carlo
  multiplier: 0.524417
  divisor: 1.645006

verra:
  title: Verra VCS uncertainty discount
  source: Read from public implementations, not from the standard's text.
  free_up_to: 10%
  multiplier: 0.4307
  divisor: 1.6449
  nothing_above: 100%
