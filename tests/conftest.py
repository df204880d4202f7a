from hypothesis import HealthCheck, Phase, settings

# Examples are small already, and shrinking one that runs a whole link would take many minutes.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
