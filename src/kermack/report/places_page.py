"""What the pages on counts share. Each is one HTML file with nothing to download, whose one script sorts a table."""

import base64
import datetime as dt
import hashlib
import math
from pathlib import PurePath
from typing import Any

from markupsafe import Markup

from kermack.data.counts import Counts
from kermack.data.moments import moment
from kermack.language import numeral, tr
from kermack.report.templating import TEMPLATES
from kermack.report.wording import chance, date_text, exact
from kermack.version import __version__


def counts_page(template: str, counts: Counts, **values: Any) -> str:
    script = TEMPLATES.get_template("sort.js").render()
    return TEMPLATES.get_template(template).render(
        counts=counts,
        # A report is forwarded, and should not show the folders of whoever made it.
        title=PurePath(counts.name).name,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
        day=day_words,
        when=lambda time: day_words(moment(time, counts.dated)),
        chance=lambda share: chance(share) if math.isfinite(share) else "–",
        share=lambda share: f"{share:.0%}" if math.isfinite(share) else "–",
        ratio=lambda value: numeral(value, ".2f").replace("-", "−") if math.isfinite(value) else "–",
        exact=exact,
        key=lambda value: f"{value:.6g}" if math.isfinite(value) else "",
        **values,
    )


def day_words(date: Any) -> str:
    return date_text(date) if isinstance(date, dt.date) else tr("day {number}", number=f"{date:g}")
