"""Epidemic models for teaching: case tables in, results and forecasts out.

``__init__.pyi`` lists the public names. Each loads when first used.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
