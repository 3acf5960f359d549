"""The stated limits on a model. They keep a stranger's file from using up the machine."""

FILE_BYTES = 1_000_000
#: The time to read a dotted key grows with the square of its parts.
DOTS_IN_A_ROW = 500
EXPRESSION_CHARACTERS = 2_000
NESTING = 32
EXPRESSION_DEPTH = 200
MODEL_TERMS = 20_000
NAME_CHARACTERS = 64
COMPARTMENTS = 200
FLOWS = 1_000
VALUES = 1_000
OBSERVED_COLUMNS = 100
SCENARIOS = 50
MEASURES = 50
DAYS = 100_000
SMALLEST_STEP = 1e-4
SCHEDULE_POINTS = 5_000
STAGES = 50
EVENTS = 200
STRATUM_KINDS = 4
STRATA = 5_000
#: Once strata, stages and movement are written out.
EXPANDED_COMPARTMENTS = 20_000
EXPANDED_FLOWS = 60_000
EXPANDED_TERMS = 2_000_000
OUTCOMES = 100
OUTCOME_TERMS = 4_000
#: Of each kind: sweeps, sensitivity analyses and optimisations.
QUESTIONS = 10
QUESTION_RUNS = 10_000_000
FACTORS = 100
LEVERS = 30
CONSTRAINTS = 20
#: The values under `for_each`.
CASES = 25
