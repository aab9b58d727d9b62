"""Selective Interaction-Rank Validation.

`__init__.pyi` lists the public names. Each is imported on first use, to keep the command quick. CONTRIBUTING.md has the
map of the packages, and docs/glossary.md the terms that they share.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
