"""How an outbreak ends: at a final size, or in an endemic state."""

from epicavity.model.question import Question
from epicavity.theory.final_size.endemic import Endemic, endemic_of
from epicavity.theory.final_size.final_size import FinalSize, final_size_of


def ending_of(question: Question) -> FinalSize | Endemic:
    if question.course.suits("endemic"):
        return endemic_of(question)
    return final_size_of(question.for_method("final_size"))
