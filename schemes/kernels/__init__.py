"""The compiled loops behind `RuleScheme`. They take its tables, so they compile once for all."""
