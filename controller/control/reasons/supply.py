"""Why the battery, the PV and the generators do what they do."""

from controller.control.reasons.darkness import battery_darkness
from controller.control.reasons.scene import NEARLY, NOTICEABLE_KW, Ahead, Scene, kw, kwh, opening
from controller.control.reserve import margin_kwh, reserve_kwh
from controller.site.assets import SiteBattery, SiteGenerator


def battery_reason(scene: Scene, battery: SiteBattery) -> str:
    snapshot = scene.now.snapshot
    power_kw, energy_kwh = snapshot.battery_kw, snapshot.energy_kwh
    if power_kw is None or energy_kwh is None:
        return "The battery cannot be read, so it is left to its inverter."
    if scene.now.islanded:
        return f"The battery {_in_outage(scene, battery, power_kw)}."
    if snapshot.grid_kw is None:
        return "The battery is left to its inverter, because the grid meter is silent."
    if power_kw >= NOTICEABLE_KW:
        doing, why = f"gives {kw(power_kw)}", _why_it_gives(scene, snapshot.grid_kw)
    elif power_kw <= -NOTICEABLE_KW:
        doing, why = f"takes {kw(-power_kw)}", _why_it_takes(scene, snapshot.grid_kw, energy_kwh)
    elif energy_kwh >= NEARLY * battery.max_kwh and snapshot.grid_kw < NOTICEABLE_KW:
        return "The battery is full."
    else:
        doing, why = "rests", _why_it_rests(scene, battery, energy_kwh)
    rating_kw = battery.max_discharge_kw if power_kw > 0 else battery.max_charge_kw
    if abs(power_kw) >= max(NEARLY * rating_kw, NOTICEABLE_KW):
        doing += " (all that it can)"
    elif overruled := scene.setpoints.overruled.get("battery"):
        why = f" because {overruled}"
    return f"The battery {doing}{why}."


def pv_reason(scene: Scene) -> str:
    now, setpoints, report = scene.now, scene.setpoints, scene.report
    most_kw, limit_kw = scene.site.grid.max_export_kw, setpoints.pv_limit_kw
    if now.snapshot.pv_kw is None:
        return "The PV cannot be read."
    if now.islanded:
        if limit_kw is not None and not scene.site.battery and now.generated_kw:
            return f"PV is held to {kw(limit_kw)}, to keep a load on the generator."
        if now.pv_curtailed or limit_kw is not None:
            return "PV gives no more than the site can use or store, since none can be exported."
    elif limit_kw is not None and report.buy_price < 0:
        return (
            f"PV is held to {kw(limit_kw)}, since importing earns {scene.price(-report.buy_price)}."
        )
    elif report.sell_price < 0 and (setpoints.export_limit_kw == 0 or limit_kw is not None):
        return f"PV is not exported, since that would cost {scene.price(-report.sell_price)}."
    elif now.pv_curtailed and -(now.snapshot.grid_kw or 0) >= NEARLY * most_kw - NOTICEABLE_KW:
        return f"PV is held back to keep the export limit of {kw(most_kw)}."
    if limit_kw is not None:
        return f"PV is held to {kw(limit_kw)}." if limit_kw else "PV is switched off."
    if now.pv_curtailed:
        return "PV is near a limit, so its inverter may be holding it back."
    return (
        "PV is not held back." if now.snapshot.pv_kw >= NOTICEABLE_KW else "PV gives nothing now."
    )


def generator_reason(scene: Scene, generator: SiteGenerator) -> str:
    name, state = generator.name, scene.now.generators[generator.name]
    if not state.reachable:
        return f"{opening(name)} does not answer, so it cannot be started or stopped."
    if state.trouble:
        return f"{opening(name)} {state.trouble}, so nothing counts on it."
    if scene.setpoints.generators_kw.get(name) is None:
        return f"{opening(name)} {_why_stopped(scene, generator)}."
    if not state.running:
        return f"{opening(name)} is told to start, and is not running yet."
    return f"{opening(name)} {_why_running(scene, generator)}."


def _in_outage(scene: Scene, battery: SiteBattery, power_kw: float) -> str:
    if power_kw >= NOTICEABLE_KW:
        doing = f"gives {kw(power_kw)} in place of the grid"
    elif power_kw <= -NOTICEABLE_KW:
        doing = f"stores the {kw(-power_kw)} that the site does not use"
    else:
        doing = "neither gives nor takes"
    if darkness := battery_darkness(scene, battery, scene.critical_groups or "the site"):
        return f"{doing}; it {darkness}"
    if (ahead := scene.ahead) and (plan := ahead.planned.plan.battery):
        ends = scene.clock(ahead.start_of(None))
        return f"{doing}, and is planned to hold {kwh(plan.energy_kwh[-1])} at {ends}"
    return doing


def _why_it_gives(scene: Scene, grid_kw: float) -> str:
    ahead, limit_kw = scene.ahead, scene.site.grid.import_limit_kw
    if grid_kw >= NEARLY * limit_kw:
        return f" to keep the import within {kw(limit_kw)}"
    if not (ahead and (plan := ahead.planned.plan.grid)):
        return " to cover the site's own load"
    if grid_kw <= -NOTICEABLE_KW and plan.export_kw[ahead.t] >= NOTICEABLE_KW:
        return f" while exports earn {scene.price(scene.report.sell_price)}"
    peak_kw = max(plan.import_kw)
    if scene.site.grid.demand_charge_per_kw and grid_kw >= max(NEARLY * peak_kw, NOTICEABLE_KW):
        return f" to hold the peak import, which is charged for, at {kw(grid_kw)}"
    return f" to save buying at {scene.price(scene.report.buy_price)}"


def _why_it_takes(scene: Scene, grid_kw: float, energy_kwh: float) -> str:
    buying, price = grid_kw >= NOTICEABLE_KW, scene.report.buy_price
    if buying and price < 0:
        return f" while importing earns {scene.price(-price)}"
    source = f" at {scene.price(price)}" if buying else " of surplus power"
    if energy_kwh < (level_kwh := reserve_kwh(scene.site, scene.now)):
        return f"{source}, to get back to its reserve of {kwh(level_kwh)}"
    if use := _dearer_use(scene, price if buying else scene.report.sell_price):
        return f"{source}, for use at {use}"
    return source


def _why_it_rests(scene: Scene, battery: SiteBattery, energy_kwh: float) -> str:
    level_kwh, ahead = reserve_kwh(scene.site, scene.now), scene.ahead
    exporting = (scene.now.snapshot.grid_kw or 0) <= -NOTICEABLE_KW
    if not exporting and energy_kwh <= level_kwh + margin_kwh(scene.site) / 2:
        if level_kwh <= battery.min_kwh:
            return " because it is empty"
        return f" to keep its reserve of {kwh(level_kwh)} for an outage"
    if not (ahead and (plan := ahead.planned.plan.battery)):
        return ""
    fills = ahead.first(lambda step: plan.energy_kwh[step] >= NEARLY * battery.max_kwh)
    if exporting and fills is not None:
        full = scene.clock(ahead.start_of(fills + 1))
        return f" while the surplus is sold, and will still be full by {full}"
    if use := _dearer_use(scene, scene.report.buy_price):
        return f", saving its charge for {use}"
    return ", by the plan"


def _dearer_use(scene: Scene, than: float) -> str | None:
    """The dearest time at which the plan discharges, if it is dearer than this."""
    ahead = scene.ahead
    if not (ahead and (plan := ahead.planned.plan.battery)):
        return None
    if (grid := ahead.planned.problem.grid) is None:
        return None
    giving = [step for step in ahead.steps[1:] if plan.discharge_kw[step] >= NOTICEABLE_KW]
    step = max(giving, key=lambda step: grid.buy_price[step], default=None)
    if step is None or grid.buy_price[step] <= than:
        return None
    when, price = scene.clock(ahead.start_of(step)), scene.price(grid.buy_price[step])
    return f"{when}, when the grid costs {price}"


def _why_stopped(scene: Scene, generator: SiteGenerator) -> str:
    if not scene.now.islanded and generator.connection == "transfer-switch":
        return "is off, since it runs only in an outage"
    if (ahead := scene.ahead) and (plan := ahead.planned.plan.generators.get(generator.name)):
        if (start := ahead.first(lambda step: plan.running[step])) is not None:
            return f"is off {scene.until(ahead, start)}, when the plan starts it"
        return f"is off: the plan does without it {scene.until(ahead, None)}"
    waits = scene.now.islanded and scene.site.battery
    return "is off until the battery nears its reserve" if waits else "is off"


def _why_running(scene: Scene, generator: SiteGenerator) -> str:
    ahead, now = scene.ahead, scene.now
    plan = ahead.planned.plan.generators.get(generator.name) if ahead else None
    if not (ahead and plan and plan.running[ahead.t]):
        if now.islanded and plan is None:
            return "runs to carry the site" + " and fill the battery" * bool(scene.site.battery)
        early = now.generators[generator.name].age_s < generator.min_run_min * 60
        return "runs because its minimum run time is not over" if early else "runs"
    runs = f"runs {scene.until(ahead, ahead.first(lambda step: not plan.running[step]))}"
    if not now.islanded and generator.cost_per_kwh < scene.report.buy_price:
        own, bought = scene.price(generator.cost_per_kwh), scene.price(scene.report.buy_price)
        return f"{runs}: it costs {own}, and the grid {bought}"
    if ahead.planned.problem.needs_generator:
        return f"{runs} to form the grid, which PV cannot do" if scene.site.pv else runs
    return f"{runs} to give the {kwh(_given_kwh(ahead, plan.kw))} that the plan counts on"


def _given_kwh(ahead: Ahead, powers_kw: tuple[float, ...]) -> float:
    """From this step until it stops."""
    stops = ahead.first(lambda step: not powers_kw[step])
    return sum(powers_kw[ahead.t : stops]) * ahead.planned.problem.step_hours
