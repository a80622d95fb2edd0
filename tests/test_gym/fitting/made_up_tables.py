"""Small tables whose sums are known, and a way to see what `fit_population` reads of them."""

import csv
import io
from pathlib import Path

from reservoir_gym import fit_population

ADS = [(f"ad {k}", 3 + k * 29 % 70, 1500 + k * 41 % 800) for k in range(24)]
CLICKS = sum(clicks for _, clicks, _ in ADS)
VIEWS = sum(views for _, _, views in ADS)
ADS_READ = f"24 arms, {VIEWS:,} trials, {CLICKS:,} successes"
AD_HEADER = ("ad", "clicks", "impressions")
LOG = [(f"w{k % 12}", int(k * 5 % 13 < 5 + k % 12 // 3)) for k in range(240)]
LOG_READ = f"12 arms, 240 trials, {sum(reward for _, reward in LOG)} successes"


def as_csv(*rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def report(data, **options):
    """`data` is a file's content, or anything else that `fit_population` takes."""
    if isinstance(data, str | bytes):
        Path("table").write_bytes(data.encode() if isinstance(data, str) else data)
        data = "table"
    return fit_population(data, model="beta", **options).report
