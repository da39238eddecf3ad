def with_unlikely(edges):
    """A release's table of links, with today's word for the faintest of its uncertain ones."""
    is_faint = (edges["status"] == "uncertain") & (edges["probability"] < 0.01)
    return edges.assign(status=edges["status"].mask(is_faint, "unlikely"))
