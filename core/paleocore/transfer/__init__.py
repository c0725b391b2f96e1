"""Transfer functions, which infer a sample's environment from its taxa.

`protocols` says what a method implements. The classical methods share `classical`, the Bayesian
models of counts are in `counts`, and `stacking` combines any of them. `black_box` makes one of any
routine that fits and predicts. `responses`, `logistic` and `local` are the indicator taxa method,
which uses presences alone.
"""
