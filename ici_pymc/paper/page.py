"""One self-contained page with every table and figure."""

import base64

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ici_pymc.paper import printed, views
from ici_pymc.paper.experiments import FULL, Scale
from ici_pymc.paper.methods import NOISY_FLOOR


def render_page(tables: dict[str, pd.DataFrame], images: dict[str, bytes], scale: Scale) -> str:
    environment = Environment(
        loader=PackageLoader("ici_pymc.paper"), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("page.html").render(
        summary=tables["summary"],
        tables=tables,
        images={name: base64.b64encode(png).decode() for name, png in images.items()},
        views=views,
        printed=printed,
        scale=scale,
        full=scale == FULL,
        floor=NOISY_FLOOR,
    )
