"""Tune parameters by designed experiments.

`__init__.pyi` lists the public names. They load on first use, so that `doetune --help` and workers start quickly.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("DesignSearchCV")  # so that `import *` works without scikit-learn
