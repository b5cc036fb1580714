"""Age bands, regions and stages: equations written once, and the arrays that they use."""
