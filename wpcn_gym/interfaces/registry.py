"""The interfaces by name."""

from wpcn_gym.interfaces.compact import Compact
from wpcn_gym.interfaces.discrete import Discrete
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.interfaces.plain import Plain
from wpcn_gym.interfaces.team import Team
from wpcn_gym.network.prices import base_prices
from wpcn_gym.network.sites import first_world
from wpcn_gym.runtime.errors import choose
from wpcn_gym.scenario.keys import Scenario

INTERFACES: dict[str, type[Interface]] = {
    kind.name: kind for kind in (Plain, Compact, Discrete, Team)
}
BY_ID = {kind.env_id: kind for kind in INTERFACES.values() if kind.env_id}
InterfaceLike = str | type[Interface]


def interface_type(interface: InterfaceLike) -> type[Interface]:
    """The class that a name or an env's id stands for, or a class as it is."""
    if isinstance(interface, type) and issubclass(interface, Interface):
        return interface
    named = INTERFACES | BY_ID
    return named[choose("interface", interface, named)]


def make_interface(
    interface: InterfaceLike, scenario: Scenario, observation: str | None = None
) -> Interface:
    """An interface on a scenario's own network."""
    net = first_world(scenario).net
    return interface_type(interface)(net, base_prices(net), observation)
