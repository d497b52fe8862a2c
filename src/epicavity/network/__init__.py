"""The network, its adapters and its generators."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["generate"])
