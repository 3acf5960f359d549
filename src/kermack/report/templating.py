"""The templates of every page. Whatever is put into one is escaped, unless it is marked as markup."""

import jinja2

from kermack.language import current_language, joined, numeral, tr
from kermack.report.inputs import without_folder
from kermack.retelling import known, retold

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("kermack.report"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
)
TEMPLATES.globals |= {"tr": tr, "numeral": numeral, "joined": joined, "page_language": current_language}
TEMPLATES.filters |= {"known": known, "retold": retold, "without_folder": without_folder}
