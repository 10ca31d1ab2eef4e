"""The searches that all steps of the solver share.

`roots.root` finds where a function of one variable changes sign, and `peaks.peak` where it is highest. Both
rest on SciPy's versions of Brent's method. `maxima` climbs a function of several variables.
"""
