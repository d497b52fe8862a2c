"""A module for each kind of process, with `model_of` and the kernel `outbreaks`.

A course names its module in `simulator`; on a timed network that has `timed_` in front. `records`
has the kernel's signature. The two for final sizes alone get their models from `final_sizes`.
"""
