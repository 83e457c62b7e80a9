"""One sentence of why for each present decision.

A solver gives no reasons, so each cause is a test on the plan's own numbers. Where no test
passes, the sentence says what will happen and claims no cause.
"""

from controller.control.reasons.cars import car_reason
from controller.control.reasons.groups import customer_reason, group_reason
from controller.control.reasons.scene import Scene
from controller.control.reasons.supply import battery_reason, generator_reason, pv_reason
from controller.control.report import Report
from controller.site.site import Site


def reasons(site: Site, report: Report) -> dict[str, str]:
    """By `group/NAME`, `charger/NAME`, `generator/NAME`, `customer/NAME`, `battery` and `pv`.

    Every asset of the site has one. Times of day are in the site's zone.
    """
    scene = Scene(site, report)
    sentences = {f"group/{g.name}": group_reason(scene, g) for g in site.groups}
    sentences |= {f"charger/{c.name}": car_reason(scene, c) for c in site.chargers}
    sentences |= {f"generator/{g.name}": generator_reason(scene, g) for g in site.generators}
    sentences |= {f"customer/{c.name}": customer_reason(scene, c) for c in site.customers}
    if site.battery:
        sentences["battery"] = battery_reason(scene, site.battery)
    if site.pv:
        sentences["pv"] = pv_reason(scene)
    return sentences
