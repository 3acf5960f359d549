"""How long reading ten million rows takes, and Rt for every series of the JHU file. Needs KERMACK_TEST_DATA."""

import datetime as dt
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DAYS, PLACES = 1_000, 10_000


def measure(title, target, *arguments):
    started = time.perf_counter()
    command = [sys.executable, "-m", "kermack", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    used = ""
    if hasattr(os, "wait4"):
        _, status, usage = os.wait4(process.pid, 0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        used = f"{usage.ru_utime + usage.ru_stime:5.1f} s of CPU, {peak / 1e9:.2f} GB"
    else:
        status = process.wait()
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    print(f"{title:<36} {time.perf_counter() - started:5.1f} s   {used}   (target {target})", flush=True)


def main():
    data = os.environ.get("KERMACK_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")
    jhu = Path(data, "cases", "time_series_covid19_confirmed_global.csv")
    measure("Rt of 289 JHU series", "5 s", "rt", jhu, "--by", "country,province", "--si-mean", 4.7, "--si-sd", 2.9)
    dates = [str(dt.date(2020, 1, 1) + dt.timedelta(days=day)) for day in range(DAYS)]
    with tempfile.TemporaryDirectory() as folder:
        table, cases = Path(folder, "table.csv"), Path(folder, "cases.csv")
        with table.open("w") as counts, cases.open("w") as people:
            counts.write("date,region,place,cases\n")
            people.write("id,onset,age,region\n")
            for n, date in enumerate(dates):
                counts.writelines(f"{date},R{k % 50},Place {k},{(k * n) % 97}\n" for k in range(PLACES))
                people.writelines(f"{n * PLACES + k},{date},{k % 90},R{k % 50}\n" for k in range(PLACES))
        measure("10 million rows, added by region", "20 s, 2 GB", "data", table, "--by", "region")
        measure("10 million rows, one place", "20 s, 2 GB", "data", table, "--where", "place=Place 7")
        measure("A line list of 10 million cases", "20 s, 2 GB", "data", cases)


if __name__ == "__main__":
    main()
