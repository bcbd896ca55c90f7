from dataclasses import replace

from matplotlib.figure import Figure

from statreg.attribution import load_attribution, plots


def test_the_map_says_how_many_of_the_images_it_shows(ranked):
    attribution, figure = load_attribution(ranked), Figure()
    fewer = replace(attribution.embedding, training=attribution.embedding.training[:5])
    plots.crops(figure, replace(attribution, embedding=fewer))
    titles = [axes.get_title() for axes in figure.axes]
    assert titles == ["training: 5 of 18 images", "held out: 6 of 6 images"]
