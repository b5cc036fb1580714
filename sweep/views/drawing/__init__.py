"""What a figure is made of, and how Bokeh and Matplotlib draw it."""
