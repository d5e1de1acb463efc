from ...core.jobs.training.job import TRAIN
from ..framework.algorithm import Algorithm, Group


class TrainModel(Algorithm):
    identifier = "trainmodel"
    title = "Train a model"
    summary = (
        "Teaches the network your own town from the buildings that you have mapped already, in a few minutes. "
        "Choose it when Extract buildings misses or misdraws your roofs, and give its model to Extract buildings as "
        "the trained model.\n\n"
        "It needs 20 buildings, and does better with hundreds. The map may be partial, a few metres off and a little "
        "out of date. Some blocks are kept back, and the report says whether the model is better on them."
    )
    toolbox_group = Group.EXTRACT
    keywords = "learn,teach,fine-tune,adapt,deep learning,neural network,onnx,ai"
    page = "training"
    declaration = TRAIN
