"""Where the released modules and names of this package live now."""

from wpcn_gym.runtime.aliases import keep_released

# A released module, and the modules that hold its names.
MODULES = {
    "algorithms": ["store.weights", "training.sb3", "store.released"],
    "curriculum": ["structured.curriculum"],
    "description": ["store.description"],
    "fallback": ["plain.fallback"],
    "field.feedback": ["field.feedback"],
    "field.network": ["field.network"],
    "field.tolls": ["wpcn_baselines.prediction.tolls", "wpcn_baselines.prediction.memory"],
    "field.trainer": ["field.trainer"],
    "graph_policy": ["structured.graph_policy"],
    "plain": ["plain.agent"],
    "price_env": ["structured.price_env"],
    "settings": ["training.settings", "store.released"],
    "shipped": ["store.shipped"],
    "steering": ["structured.steering"],
    "store": ["store.weights"],
    "structured": ["structured.agent"],
    "structured.curriculum": ["structured.curriculum"],
    "structured.steering": ["structured.steering"],
    "threads": ["training.threads"],
    "trainer": ["training.trainer"],
    "vec_env": ["plain.vec_env"],
}
# A released name that has changed, and what it is called there.
NAMES = {
    "field.feedback.Feedback": "LastSlot windfall=harvest_error",
    "field.network.Mind": "AgentMemory outlook=controller",
    "field.network.turn_dials": "set_factors mind=memory",
    "field.tolls.charge_tolls": "charge_tolls outlook=memory",
    "field.trainer.FIRST_SEED": "FIRST_TRAINING_SEED",
    "settings.URGENCIES": "URGENCY_RANGE",
    "structured.curriculum.FIRST_SEED": "FIRST_TRAINING_LAYOUT",
    "structured.steering.Dial": "SteeringArrays tariff=rule rough_joule=base_joule",
}

keep_released("wpcn_agents", MODULES, NAMES)
