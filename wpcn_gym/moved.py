"""Where the released modules and names of this package live now."""

from wpcn_gym.runtime.aliases import keep_released

# A released module, and the modules that hold its names.
MODULES = {
    "action": ["spaces.action"],
    "buffers": ["network.buffers"],
    "compiled": ["runtime.compiled"],
    "crew": ["envs.threads"],
    "env": ["envs.single"],
    "errors": ["runtime.errors"],
    "fields": ["spaces.fields"],
    "files": ["runtime.files"],
    "layouts.numerals": ["tables.numerals"],
    "layouts.rows": ["tables.rows"],
    "layouts.workbook": ["tables.workbook"],
    "lyapunov": ["network.lyapunov"],
    "network": ["network.build", "network.gains", "network.fading"],
    "observation": ["spaces.observation"],
    "parallel_env": ["envs.parallel"],
    "physics.harvester": ["models.harvesters"],
    "prices": ["network.prices"],
    "rendering": ["rendering.network_map", "rendering.viewer"],
    "reward": ["spaces.reward"],
    "scenario": ["scenario.keys", "scenario.limits"],
    "scenario_file": ["scenario.toml_file"],
    "simulator": ["envs.simulator", "envs.stepping"],
    "vector_env": ["envs.vector"],
}
# A released name that has changed, and what it is called there.
NAMES = {
    "crew.Crew": "StepThreads",
    "prices.RoughPrices": "BasePrices",
    "prices.rough_prices": "base_prices",
    "reward.URGENCY": "BIT_PRICE_FACTOR",
}

keep_released("wpcn_gym", MODULES, NAMES)
