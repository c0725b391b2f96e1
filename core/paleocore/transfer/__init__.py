"""Transfer functions, which infer a sample's environment from its taxa.

`protocols` says what a method implements. The classical methods share `classical`, the Bayesian
models of counts are in `counts`, and `gaussian_process` and `trees` regress the environment on the
taxa. `stacking` combines any of them, after `widths` has calibrated each. `black_box` makes one of
any routine that fits and predicts. `ordination` and `significance` judge the reconstruction of a
core. `responses`, `logistic` and `local` are the indicator taxa method, which uses presences alone.
"""
