"""Matching the names that people type to the names in a file, and what common headers mean."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from kermack.errors import listing, shorten

_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\u200b\ufeff]")


def label(cell: Any) -> str:
    """A cell as a name: in one normal form, with plain spaces."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    return " ".join(_UNSEEN.sub("", unicodedata.normalize("NFC", text)).split())


def folded(name: Any) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", label(name)).casefold())


def words(name: Any) -> list[str]:
    """Lower case and without accents. `dateRep` is two words."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label(name))
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold()).replace("đ", "d")
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare))


def plain(name: Any) -> str:
    return "".join(words(name))


def matches(wanted: str, names: Sequence[Any]) -> list[int]:
    """The places of the names that match most strictly. Accents and punctuation matter only to tell two apart."""
    for form in (label, folded, plain):
        target = form(wanted)
        if (target or form is label) and (found := [n for n, name in enumerate(names) if form(name) == target]):
            return found
    return []


def quoted(names: Iterable[str], most: int = 12) -> str:
    return listing((f"'{shorten(name)}'" for name in names), most)


class Terms:
    """Words for one thing, in the languages that case files come in."""

    def __init__(self, terms: str) -> None:
        self.terms = frozenset(map(plain, terms.split()))

    def name(self, text: Any) -> bool:
        """Whether the text is one of the terms."""
        return plain(text) in self.terms

    def occur_in(self, text: Any) -> bool:
        """Whether one of the terms is a word, or two words, of the text. Chinese and Japanese have no spaces."""
        parts = words(text)
        whole = "".join(parts)
        if self.terms.intersection([whole, *parts, *map("".join, pairwise(parts))]):
            return True
        return not whole.isascii() and any(term in whole for term in self.terms if not term.isascii())


DATE = Terms("date ngày datum fecha data tanggal дата 日期 日付 年月日 날짜 일자 วันที่")
DAY = Terms("t day days time ngày tag jour día 日")
WEEK = Terms(
    "week weeks wk epiweek isoweek mmwrweek yearweek tuần woche meldewoche kalenderwoche kw semaine semana 周 週"
)
MONTH = Terms("month tháng monat mois mes 月 月份")
YEAR = Terms("year yr epiyear isoyear mmwryear năm jahr meldejahr année año 年 年份")
MMWR = Terms("mmwr mmwrweek epiweek epi cdc epidemiological epidemiológica")
#: The likeliest names of the count come first.
COUNTS = (
    Terms(
        "new_cases new_case daily_cases daily_new_cases new_confirmed cases_new ca_mới số_ca_mới ca_nhiễm_mới "
        "ca_mắc_mới neue_fälle nuevos_casos casos_nuevos casos_novos nouveaux_cas 新增确诊 新增病例 新規陽性者数"
    ),
    Terms(
        "cases case_count count counts n I number_of_cases số_ca ca_nhiễm số_ca_nhiễm ca_mắc số_ca_mắc fälle "
        "fallzahl anzahl_fall casos cas casi случаи 病例数 感染者数 陽性者数 확진자"
    ),
    Terms(
        "confirmed confirmed_cases total_cases cases_total cumulative_cases confirmed_total total_confirmed "
        "incidence 累计确诊"
    ),
)
#: Failing those, the one name that has a word for cases and none that makes them something else.
CASES = Terms("cases ca_mắc ca_nhiễm fälle neuinfektionen casos casi infections 确诊 陽性")
DERIVED = Terms("per rate ratio smoothed average avg mean percent suspected probable imported severe")
NOT_A_COUNT = Terms(
    "id uid code code3 fips zip postcode index unnamed stt latitude longitude population pop age sex gender tuổi "
    "edad コード 代码 编号 年齢 年龄"
)
#: These mean no count only as a whole name: Long An and Vĩnh Long are provinces.
NOT_A_COUNT_ALONE = Terms("lat long lon lng mã alter no nr row")
CUMULATIVE = Terms(
    "cumulative cumulated cum cumul cumsum running_total lũy_kế tích_lũy cộng_dồn kumulativ kumuliert cumulé "
    "cumulés acumulado acumulados 累计 累計 累積 누적"
)
TOTAL = Terms(
    "total totals totale totaal grand_total subtotal sum all overall all_ages world tổng tổng_cộng tổng_số cả_nước "
    "toàn_quốc summe gesamt insgesamt итого всего 合计 总计 合計 総計 全国 합계"
)
NEW = Terms("new daily weekly mới neue nuevos novos 新增 新規")
ACTIVE = Terms("active infective prevalence current currently in_bed đang_điều_trị aktive activos 现有")
MEASURE = Terms("variable indicator measure metric target target_variable series statistic case_type")
OUTCOME = Terms("deaths death dead recovered tests tested hospitalised hospitalized tử_vong 死亡")
VINTAGE = Terms("as_of as_of_date vintage version issue issue_date forecast_date snapshot snapshot_date datenstand")
DEATHS = Terms("death deaths dead died fatalities mortality tử_vong todesfälle décès muertes óbitos decessi 死亡")
ADMISSIONS = Terms("hosp admission admissions admitted hospitalisations hospitalizations nhập_viện 入院")
REPORTED = Terms("reporting reported")
