"""Reading the flat records that releases wrote before records had a `format_version`."""

from typing import Any

from floeline.tasks.products.record import RESULTS, Delivery, Failure, Input, Recipe, Record, attempt_key


def from_flat(name: str, flat: dict[str, Any], summary: dict[str, Any]) -> Record:
    """Convert such a record. The summary beside it tells of the inputs and the namer, which the record left out."""
    scene, stamps = flat["scene"], flat.get("stamps", {})
    shared: dict[str, Any] = {key: flat.get(key) for key in ("content", "time", "day", "region")}
    if flat.get("status") != "ok":
        stamp = stamps.get(scene)
        attempt = stamp and attempt_key(stamp, flat.get("settings"))
        failure = Failure(str(flat.get("error")), None, stamp, attempt) if flat.get("status") else None
        return Record(name, scene, **shared, failure=failure)
    given, prior, namer = summary.get("inputs") or {}, flat.get("prior") or {}, summary.get("namer") or {}
    inputs = {role: Input(url, url) for role in ("guide_chart", "reference") if (url := given.get(role))}
    seen = {"chart": [flat["chart_stamp"]]} if flat.get("chart_stamp") else {}
    if chart := flat.get("chart"):
        inputs["chart"] = Input(chart, chart, days=flat.get("chart_days"))
    if prior.get("source"):
        inputs["prior"] = Input.of_prior(prior)
        seen["prior"] = [] if inputs["prior"].unreachable else flat.get("priors_seen", [])
    recipe = Recipe(
        flat.get("settings"),
        floeline=(summary.get("versions") or {}).get("floeline"),
        model=namer.get("model_sha256"),
        classifier=namer.get("classifier"),
        inputs=inputs,
    )
    sizes = {file: flat.get("sizes", {}).get(file, 1) for file in flat.get("files", ())}
    results = {key: flat[key] for key in RESULTS if key in flat}
    delivery = Delivery(recipe, sizes, flat.get("checksums", {}), flat.get("map_key"), results)
    return Record(
        name, scene, **shared, stamps=stamps, hemisphere=prior.get("hemisphere"), seen=seen, delivery=delivery
    )
