"""SBML, to and from ordinary Kermack models. Only the modules within need python-libsbml."""

SUFFIXES = (".xml", ".sbml")
