"""The library reports its progress in English. A page shows it in the reader's language."""

from kermack.language import current_language, tr


def stage_text(stage: str) -> str:
    if stage and current_language() == "en":
        return stage
    by_first_word = {
        "Preparing": tr("Preparing the engines (slow the first time only)"),
        "Learning": tr("Learning the posterior's shape"),
        "Warming": tr("Warming up the sampler"),
        "Sampling": tr("Sampling the posterior"),
        "Simulating": tr("Simulating"),
        "Comparing": tr("Comparing"),
        "Choosing": tr("Choosing whom to protect"),
        "Drawing": tr("Drawing the report"),
    }
    return by_first_word.get(stage.partition(" ")[0].rstrip(":,"), tr("Working…"))
