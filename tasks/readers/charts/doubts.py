"""Checking that a chart's numbers are SIGRID-3 codes, and not tenths, percent or class numbers that look like some."""

import re
from collections.abc import Iterator, Sequence

from floeline.tasks.errors import InputError
from floeline.tasks.readers.charts.codes import CONCENTRATIONS, UNKNOWN, as_text
from floeline.tasks.readers.charts.dialects import Attributes, Fields, has_spare_stage

_IF_TENTHS = "if they are tenths, name their field N_CT"
_ICEBERGS = "98"
_SMALL = re.compile(r"0\d|10|\d[.,]\d+")


def doubts_on(rows: Sequence[Attributes], records: Sequence[Fields]) -> Iterator[str]:
    """Warnings on the polygons' attributes and the fields that were read from them. Refuses what holds no codes."""
    totals = {fields.get("CT", UNKNOWN) for fields in records} - {UNKNOWN, "00"}
    if totals and all(total.startswith("class ") for total in totals):
        raise InputError(
            "its ice types are numbers, which mean nothing without a legend: put SIGRID-3 codes of concentration in a"
            " field CT, and of stage in SA"
        )
    numbers = [as_text(row.get(name)) for row in rows for name in ("CT", "SGD_CT", "ICEACT", "ICECODE")]
    if totals and any(numbers) and all(map(_SMALL.fullmatch, totals)):
        if strange := sorted(totals - set(CONCENTRATIONS)):
            number = float(strange[0].replace(",", "."))
            raise InputError(f"its concentrations stop at 10, and {number:g} is no SIGRID-3 code; {_IF_TENTHS}")
        if not any(re.fullmatch(r"0\d", number) for number in numbers) and not any(map(_bears_out_codes, records)):
            yield (
                "the chart's concentrations stop at 10, and were read as SIGRID-3 codes, in which 1 and 2 are open"
                f" water and 10 is one tenth; {_IF_TENTHS}"
            )
    round_numbers = sorted(total for total in totals - set(CONCENTRATIONS) if re.fullmatch(r"100|\d5", total))
    misread = sorted(total for total in totals if total in CONCENTRATIONS and total[1] != "0")
    if round_numbers and misread:
        yield (
            f"the chart may be in percent, since it has {int(round_numbers[0])}, but {misread[-1]} was read as a"
            " SIGRID-3 code"
        )
    yield from _doubts_on_tenths(rows)
    stages = {fields.get(name, UNKNOWN) for fields in records for name in ("SA", "SB", "SC")} - {UNKNOWN, "00"}
    if stages - {"01"} and all(map(_SMALL.fullmatch, stages)):
        yield "the chart's stages stop at 10, so they may be egg symbols or class numbers; SIGRID-3's run from 81 to 99"
    if spare := [index for index, row in enumerate(rows) if has_spare_stage(row)]:
        yield (
            f"{len(spare)} of the chart's polygons, such as polygon {spare[0]}, list more stages than partial"
            " concentrations; they were paired from the first, which is wrong if the first stage is a trace"
        )


def _bears_out_codes(fields: Fields) -> bool:
    """Whether a polygon has what only an ice service writes beside a small total."""
    return bool({"POLY_TYPE", "CA"} & set(fields)) or fields.get("SA") == _ICEBERGS


def _doubts_on_tenths(rows: Sequence[Attributes]) -> Iterator[str]:
    """Warnings on a field N_CT that alone gives the concentration."""
    if any(as_text(row.get(name)) for row in rows for name in ("CT", "SGD_CT", "ICEACT", "E_CT")):
        return
    texts = (as_text(row.get("N_CT")).replace(",", ".") for row in rows)
    numbers = {float(text) for text in texts if re.fullmatch(r"\d+(\.\d*)?", text)} - {99}
    if numbers and (max(numbers) > 10 or (max(numbers) == 1 and any(number % 1 for number in numbers))):
        yield f"N_CT was read as tenths, but runs up to {max(numbers):g}, so it may hold percent, codes or fractions"
