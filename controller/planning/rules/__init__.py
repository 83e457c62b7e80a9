"""A plan by plain rules, for when the solver gives none. It looks at no price and no future."""

from controller.planning.rules.loads import plan_by_rules

__all__ = ["plan_by_rules"]
