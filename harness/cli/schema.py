"""`harness schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of a recipe, with which an editor completes its keys."""
    from harness.recipe.json_schema import recipe_schema

    print(json.dumps(recipe_schema(), indent=2))
