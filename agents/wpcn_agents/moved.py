"""Where the released modules and names of this package live now."""

from wpcn_gym.runtime.aliases import keep_released

# A released module, and the modules that hold its names.
MODULES = {
    "algorithms": ["store.weights", "training.sb3", "store.released"],
    "curriculum": ["structured.curriculum"],
    "description": ["store.description"],
    "fallback": ["plain.fallback"],
    "graph_policy": ["structured.graph_policy"],
    "plain": ["plain.agent"],
    "price_env": ["structured.price_env"],
    "settings": ["training.settings", "store.released"],
    "shipped": ["store.shipped"],
    "steering": ["structured.steering"],
    "store": ["store.weights"],
    "structured": ["structured.agent"],
    "threads": ["training.threads"],
    "trainer": ["training.trainer"],
    "vec_env": ["plain.vec_env"],
}
# A released name that has changed, and what it is called there.
NAMES = {"settings.URGENCIES": "URGENCY_RANGE"}

keep_released("wpcn_agents", MODULES, NAMES)
