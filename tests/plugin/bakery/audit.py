"""The model's own rules, from inputs and result tables alone. Shared code checks that the money adds up."""

from provender.models.common.auditing import equal, fill_rate, kpis


def audit(study, plan):
    flows, service = plan["flows"], plan["service"].set_index(["scenario", "period", "site"])
    for oven in sorted(set(flows["origin"]) - set(plan["design"]["site"])):
        yield f"{oven} bakes, but is not open"
    arriving = flows.rename(columns={"destination": "site"}).groupby(service.index.names)["quantity"].sum()
    yield from equal("a stall gets what is sent to it", service["delivered"], arriving)
    yield from kpis(study, plan, {"share": {"fill_rate": fill_rate(study, plan["service"])}})
