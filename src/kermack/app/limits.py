"""The app's limits, which keep one request from using up the machine. The commands have far wider ones."""

from kermack.errors import KermackError

UPLOAD_BYTES = 20_000_000
#: Of a workbook or a gzip file.
UNPACKED_BYTES = 200_000_000
UPLOADS_KEPT = 50
DAYS = 10_000
RUNS = 1_000
COMPARTMENTS = 2_000
#: Runs x days x columns.
VALUES = 20_000_000
#: Runs x steps x flows.
FLOW_STEPS = 200_000_000
SLIDERS = 200
SERIES = 300
PEOPLE, CONTACTS = 20_000, 200_000
#: A Gillespie or network run that is expected to take longer is refused at once.
RUN_SECONDS = 20.0
ANSWER_SECONDS, JOB_SECONDS = 60.0, 900.0
JOBS_AT_ONCE, JOBS_KEPT = 4, 40


def refuse_past(size: float, limit: float, what: str, remedy: str) -> None:
    if size > limit:
        raise KermackError(
            f"This has {size:,.0f} {what}, past the app's limit of {limit:,.0f}. {remedy}, or use the command line."
        )
