"""A result of the equations that depends on how the outbreak starts."""

from epicavity.disease.question import Question
from epicavity.runtime.results import Result, internal, result

#: From fewer index cases than this, outbreaks often die out by chance (docs/accuracy.md).
_FEW = 20


@result
class Estimate(Result):
    question: Question = internal()
    #: Whether simulation agreed, each time that this was checked.
    verdicts: list[bool] = internal(default_factory=list)

    def _remark(self) -> str:
        if self.verdicts:
            return "" if self.verdicts[-1] else "Simulation disagrees: quote that of ec.check."
        if 0 < self.question.chances.sum() < _FEW:
            return (
                "This is unchecked, and from few index cases it can be far too high: see ec.check."
            )
        return ""
