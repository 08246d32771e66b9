"""All sets at one parameter point: the whole of a portrait, and a diagram's audit."""
