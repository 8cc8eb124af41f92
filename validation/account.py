"""What a reader should conclude about the paper's claims."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from validation import printed, verdicts
from validation.report import Section

_PRINTED = (
    sum(len(row) for rows in printed.TABLE_1.values() for row in rows)
    + sum(map(len, printed.TABLE_2.values()))
    + sum(1 + 3 * len(by_grid) for _, by_grid in printed.TABLE_4.values())
)


def of_the_paper(studies: Sequence[Section]) -> list[Section]:
    """The account, or nothing unless these studies have judged every printed figure."""
    counts = sum((study.verdicts for study in studies), Counter[str]())
    if counts.total() != _PRINTED:
        return []
    agree, theirs = counts[verdicts.AGREES], counts[verdicts.PRINTED_IS_NEARER]
    below, equal = counts[verdicts.BELOW_BOUND], counts[verdicts.EQUALLY_NEAR]
    differ, ours = _PRINTED - agree, counts[verdicts.OURS_IS_NEARER] + below
    account = Section("The paper's claims")
    account.say(f"""
        The estimator of Coeurjolly and Møller (2014) works as their theory says, and is fast. But
        where the model is right it is less precise than the likelihood, and about half of the
        paper's simulated figures cannot be reproduced.

        **Demonstrated**

        - Its errors become normal as the window grows, with the variance that the theorem gives.
        - It is faster than the likelihood in every cell of Table 3.
        - It is less precise than the likelihood in every cell of Table 1, though the paper has it
          ahead in some. In Table 2 it is ahead only of a likelihood whose integral is poor.
        - Where a covariate is known only about the points, on a fine grid, it is far better than
          the likelihood (Table 4).
        - Tables 1, 2 and 4 print {_PRINTED} figures: {agree} agree with ours, and {differ} differ.
          Of those, ours is the nearer to an independent calculation in {ours}, and the paper's
          in {theirs}. In {equal} they are equally near, to within rounding.
        - {below} printed figures lie below the Cramér–Rao bound.
        - The figures of Table 2 agree only if the dummy points are random. With the grid that the
          paper describes, none does.

        **Conjectured**

        - That the paper's Table 2 was made with random dummy points.
        - That where figures differ, the paper's simulations had another set-up than its text. We do
          not have its code, and know no cause for any one figure.""")
    return [account]
