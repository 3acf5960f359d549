"""python-libsbml, which is an extra."""

from kermack.errors import KermackError

try:
    import libsbml
except ImportError:
    raise KermackError('SBML needs the sbml extra. Install it with: pip install "kermack[sbml]"') from None

__all__ = ["libsbml"]
