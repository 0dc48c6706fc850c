import os

from hypothesis import HealthCheck, settings

# Seeded and quick. FOREST_EXAMPLES=500 searches harder.
settings.register_profile(
    "forest",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("FOREST_EXAMPLES", "12")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("forest")
