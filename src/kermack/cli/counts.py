"""`kermack data` and `rt`: the commands that need counts and no model."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from kermack.cli import options
from kermack.cli.outputs import (
    PAGES,
    PICTURES,
    TABLES,
    check_outputs,
    deliver_long,
    draw,
    say_written,
)
from kermack.cli.places import CaseFile, Report, say_what_was_read, working_on_places
from kermack.cli.reading import reads_cases
from kermack.cli.terminal import say, say_warnings
from kermack.data.reading import Reading
from kermack.errors import KermackError


@reads_cases()
def data(
    file: CaseFile,
    out: options.TableOut = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """Show how a table of cases is read: its new counts, oldest first."""
    from kermack.data.counts import read_counts

    check_outputs(force, [file], (out, TABLES))
    counts = read_counts(replace(reading, source=file))
    for topic, text in counts.account.items():
        say(f"{topic.capitalize() + ':':<10}{text}")
    summary = {**counts.account, "series": [series.group for series in counts.series], "notes": counts.notes}
    deliver_long(counts.tables(), out, summary | {"findings": counts.findings} if as_json else None)
    say_warnings(counts.notes)


@reads_cases()
def rt(
    file: CaseFile,
    si_mean: Annotated[float | None, Option(metavar="DAYS", help="The serial interval's mean.")] = None,
    si_sd: Annotated[float | None, Option(metavar="DAYS", help="Its standard deviation.")] = None,
    si_distribution: Annotated[
        str | None, Option(metavar="NAME", help="gamma (default), lognormal or weibull.")
    ] = None,
    si_table: Annotated[Path | None, Option(metavar="FILE", help="The serial interval as lags and weights.")] = None,
    si_histogram: Annotated[bool, Option("--si-histogram", help="The table's lag k covers k to k + 1 days.")] = False,
    si_mean_sd: Annotated[float | None, Option(metavar="DAYS", help="The standard error of --si-mean.")] = None,
    si_sd_sd: Annotated[float | None, Option(metavar="DAYS", help="The standard error of --si-sd.")] = None,
    method: Annotated[
        str,
        Option(metavar="NAME", help="cori, wallinga-teunis, exponential-growth, maximum-likelihood or attack-rate."),
    ] = "cori",
    window: Annotated[int | None, Option(metavar="DAYS", help="How long Rt is held constant. Default: 7.")] = None,
    end_correction: Annotated[bool, Option(help="Whether wallinga-teunis allows for cases still to come.")] = True,
    population: Annotated[float | None, Option(metavar="N", help="For attack-rate.")] = None,
    mark: Annotated[list[str] | None, Option(metavar="DATE=LABEL", help="A policy date. Can be repeated.")] = None,
    out: options.TableOut = None,
    plot: options.Plot = None,
    report: Report = None,
    threads: options.Threads = None,
    cluster: options.Cluster = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """Estimate the reproduction number from a table of cases."""
    from kermack.api.counts import interval_for
    from kermack.data.counts import read_counts
    from kermack.rt.analysis import Method, analyse
    from kermack.rt.summary import read_marks, summary_of

    check_outputs(force, (file, si_table), (out, TABLES), (plot, PICTURES), (report, PAGES))
    chosen = Method.chosen(method, window, end_correction, population)
    if mark and not (chosen.over_time and (plot or report or as_json)):
        raise KermackError(
            "--mark shows in --plot, --report and --json, for cori and wallinga-teunis. Add one of them."
        )
    serial = interval_for(chosen, si_mean, si_sd, si_distribution, si_table, si_mean_sd, si_sd_sd, si_histogram)
    with working_on_places(cluster):
        analysis = analyse(read_counts(replace(reading, source=file, salvage=True)), serial, chosen, threads)
        marks = read_marks(mark or (), analysis.counts)
        summary = summary_of(analysis, marks) if plot or report or as_json else {}
        if plot or report:
            from kermack.files import write_bytes
            from kermack.report.rt_figures import rt_chart
            from kermack.report.rt_page import charted, rt_page

            if report:
                write_bytes(report, rt_page(analysis, summary, marks).encode())
            if plot:
                draw(rt_chart(analysis, charted(summary), marks), plot)
    say_what_was_read(analysis.counts.account)
    deliver_long(
        analysis.tables(), out, summary if as_json else None, quietly=bool(plot or report) and sys.stdout.isatty()
    )
    say_warnings(analysis.notes)
    if plot and len(charted(summary)) < len(analysis.estimates):
        say(
            f"The plot shows the {len(charted(summary))} groups with the most cases lately. Choose others with --where."
        )
    say_written(out, plot, report)


COMMANDS = (data, rt)
