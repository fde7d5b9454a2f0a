"""Where the released modules and names of this package live now."""

from wpcn_gym.runtime.aliases import keep_released

# A released module, and the modules that hold its names.
MODULES = {
    "attraction": ["theory.attraction"],
    "backpressure": ["policies.backpressure"],
    "baseline": ["policies.baseline", "control.rollouts", "policies.protocol"],
    "bound.samples": ["bound.links"],
    "charging": ["control.charging"],
    "eecw": ["policies.eecw"],
    "floors": ["policies.trivial"],
    "harvest_then_transmit": ["policies.harvest_then_transmit"],
    "lane": ["control.loop"],
    "placeholder": ["policies.placeholder"],
    "plan": ["control.plan"],
    "policies.floors": ["policies.trivial"],
    "policies.priced": ["policies.priced"],
    "prediction.outlook": ["prediction.steps", "prediction.memory"],
    "priced": ["policies.priced"],
    "registry": ["policies.registry"],
    "schedulers": ["control.scheduler_choice"],
    "scheduling": ["control.link_search"],
    "theory": ["theory.guarantees"],
}
# A released name that has changed, and what it is called there.
NAMES = {
    "backpressure.Own": "Memory",
    "eecw.Own": "Memory",
    "harvest_then_transmit.Own": "Memory",
    "placeholder.Own": "Memory",
    "policies.priced.FLOOR": "PRICE_FLOOR",
    "policies.priced.Tariff": "PriceRule",
    "prediction.outlook.Dials": "Factors",
    "prediction.outlook.FLOOR": "PRICE_FLOOR",
    "prediction.outlook.Outlook": "Memory dials=factors age=running",
    **{f"prediction.outlook.{f}": f"{f} outlook=memory" for f in ("watch", "act", "set_prices")},
}

keep_released("wpcn_baselines", MODULES, NAMES)
