"""python-libsbml, which is an extra."""

from kermack.errors import KermackError

try:
    import libsbml
except ImportError:
    raise KermackError("SBML needs the extra kermack[sbml]. Add it with: pip install python-libsbml") from None

__all__ = ["libsbml"]
