"""Answers any kind of question."""

from kermack.model.policy import Optimization, Question, Sensitivity, Sweep
from kermack.policy.choices import OptimizationResult
from kermack.policy.optimization import run_optimization
from kermack.policy.sensitivity import SensitivityResult, run_sensitivity
from kermack.policy.subject import Subject
from kermack.policy.sweep import SweepResult, run_sweep

Result = SweepResult | SensitivityResult | OptimizationResult


def answer(subject: Subject, question: Question) -> Result:
    if isinstance(question, Sweep):
        return run_sweep(subject, question)
    if isinstance(question, Sensitivity):
        return run_sensitivity(subject, question)
    assert isinstance(question, Optimization)
    return run_optimization(subject, question)
