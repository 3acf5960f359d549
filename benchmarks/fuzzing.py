"""Feeds damaged input to Kermack's own parsers. Every outcome must be a result or a refusal, within limits.

Run it as `fuzzing.py SECONDS [KIND ...]`, on Linux or macOS. What fails is kept in a temporary folder.
"""

import faulthandler
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import kermack
from kermack.examples import example_paths
from kermack.model.parser import ExpressionError, constant_value, parse_expression

MOST_SECONDS, MOST_BYTES = 10, 4 * 2**30
NUMBERS = '0 -1 1e999 -1e999 1e-999 nan inf 99999999999999999999 0.5 1e9 true "" [] {} [[]] 2024-02-30 0001-01-01'
SIGNS = "9999-12-31 2024-01-01 t N S I sum( ( ) [ ] { } , ; : -> @ ^ ** / = if else not \" ' # < > & \\ β ễ"
ODDITIES = (*NUMBERS.split(), *SIGNS.split(), *"\n\r\t \0\ufeff\u2028", "(" * 99, "9" * 5000)
EXPRESSIONS = ("beta * S * (C @ (I / N))", "5 if 10 <= t < 15 and not x else -2^-3", "min(exp(-k * t), I[a, b], 1e3)")
TABLES = (
    "date,place,cases\n2024-01-01,a,1\n2024-01-02,a,5\n2024-01-01,b,2\n2024-01-02,b,7\n2024-01-03,a,9\n",
    'Báo cáo\nngày;số ca\n30/01/2024;1.200\n31/01/2024;"3,5"\n01/02/2024;-\n',
    "week\tcases\n2020-W52\t4\n2020-W53\t8\n2021-W01\t9\n2021-W02\t12\n",
    "country,1/22/20,1/23/20,1/24/20,1/25/20\nA,0,2,5,9\n",
    "as_of,date,deaths\n2024-01-02,2024-01-01,1\n2024-01-03,2024-01-01,2\n2024-01-03,2024-01-02,4\n",
)
GRAPHS = {
    ".csv": "from,to,weight\nAn,Bình,1\nBình,Chi,2.5\nChi,An,1\nChi,Chi,1\n",
    ".txt": "# edges\n1 2\n2 3\n3 4\n",
    ".mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.0\n3 2 2.0\n",
    ".gml": 'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 weight 2 ] ]',
    ".graphml": '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="w" for="edge" attr.name="weight" '
    'attr.type="double"/><graph edgedefault="undirected"><node id="a"/><node id="b"/><edge source="a" target="b">'
    '<data key="w">2</data></edge></graph></graphml>',
}


def damaged(text, chance):
    pieces = re.findall(r"\d{4}-\d\d-\d\d|[\w.]+|\s+|.", text)
    words = [place for place, piece in enumerate(pieces) if piece[0].isalnum()]
    for _ in range(chance.choice((1, 1, 2, 4))):
        place = chance.choice(words) if chance.random() < 0.7 else chance.randrange(len(pieces))
        new = chance.choice(ODDITIES) if chance.random() < 0.6 else pieces[chance.choice(words)]
        pieces[place] = chance.choice((new, new, new, "", new + pieces[place], pieces[place] * 2))
    return "".join(pieces)


def models():
    root = Path(__file__).parents[1]
    pages = "".join(page.read_text(encoding="utf-8") for page in sorted(root.glob("docs/*.md")))
    texts = [block for block in re.findall(r"```toml\n(.*?)```", pages, re.DOTALL) if "[compartments]" in block]
    texts += [path.read_text(encoding="utf-8") for path in example_paths().values()]
    return [(".toml", re.sub(r"#.*|(?m:^description.*)", "", text)) for text in texts]


KINDS = {
    "expressions": (
        [(".txt", e) for e in EXPRESSIONS],
        lambda p: constant_value(parse_expression(p.read_text("utf-8"))),
    ),
    "models": (models(), kermack.load),
    "tables": ([(".csv", table) for table in TABLES], kermack.forecast_counts),
    "graphs": (list(GRAPHS.items()), kermack.Network),
}


def out_of_time(*_):
    raise TimeoutError(f"took more than {MOST_SECONDS} s of CPU")


def fuzz(kind, seconds, folder):
    (seeds, parse), chance, tries, refused, faults = KINDS[kind], random.Random(1), 0, 0, set()
    end = time.process_time() + seconds
    while time.process_time() < end:
        suffix, text = chance.choice(seeds)
        (path := folder / f"input{suffix}").write_bytes(damaged(text, chance).encode())
        tries += 1
        signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
        try:
            parse(path)
        except (kermack.KermackError, ExpressionError):
            refused += 1
        except Exception as error:
            ours = [frame for frame in traceback.extract_tb(error.__traceback__) if "kermack" in frame.filename]
            if (place := f"{Path(ours[-1].filename).name}:{ours[-1].lineno} {type(error).__name__}") not in faults:
                faults.add(place)
                print(
                    f"  {place}: {str(error)[:100]}, in {path.rename(folder / f'{kind}-{tries}{suffix}')}", flush=True
                )
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    print(f"{kind}: {tries:,} inputs, {refused:,} refused, {len(faults)} kinds of fault", flush=True)
    return len(faults)


if __name__ == "__main__":
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGVTALRM, out_of_time)
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", kermack.KermackWarning)
    kept = Path(tempfile.mkdtemp())
    sys.exit(sum(fuzz(kind, float(sys.argv[1]), kept) for kind in sys.argv[2:] or KINDS))
