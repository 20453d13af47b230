"""Add a limit and a cost to the built-in MPC, and give the oracle the same."""

import flexloop


class Gentle(flexloop.Mpc):
    def extend(self, plan):
        plan.at_most(plan["grid.import_kw"], 2.5, penalty_eur_per_h=2)
        plan.add_cost(0.02 * plan["battery.charge_kw"] * plan.step_h)


class GentleOracle(Gentle, flexloop.Oracle):
    pass


keys = {"period.end": "2024-02-06", "control.step": "1h", "control.forecast": "perfect"}
scenario = flexloop.load_scenario("house", keys)
comparison = flexloop.compare(scenario, ["mpc", Gentle, GentleOracle])
for name, result in comparison.results.items():
    print(f"{name}: at most {result.timeseries['grid.import_kw'].max():.1f} kW")
