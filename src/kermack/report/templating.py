"""The templates of every page. Whatever is put into one is escaped, unless it is marked as markup."""

import jinja2

from kermack.language import tr

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("kermack.report"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
)
TEMPLATES.globals["tr"] = tr
