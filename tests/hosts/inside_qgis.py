"""Runs in QGIS's own Python for `test_qgis.py`: a line of JSON names a function, one answers."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis import core
from qgis.PyQt.QtCore import QEventLoop

ANSWERS = open(os.dup(1), "w")  # noqa: SIM115
os.dup2(2, 1)


class Log(core.QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__(False)
        self.warnings, self.errors, self.stages, self.shares = [], [], [], []
        self.cancel_at, self.cancelled = cancel_at, None
        self.progressChanged.connect(self.shares.append)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)

    def setProgressText(self, text):
        self.stages.append(text)
        if self.cancel_at and len(self.stages) == self.cancel_at:
            self.cancelled = time.monotonic()
            self.cancel()


def as_the_dialog(algorithm, values, feedback):
    """In the background; then the results go on the map, even after a fault."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    if hasattr(core, "QgsProcessingParameterPointCloudDestination"):
        project = core.QgsProject.instance()
        values["OUTPUT"] = core.QgsProcessingOutputLayerDefinition(values["OUTPUT"], project)
    for name in values.keys() & {"DEM", "CONTOURS", "RASTER"}:
        values[name] = core.QgsProcessingOutputLayerDefinition(
            values[name], core.QgsProject.instance()
        )
    algorithm = application.processingRegistry().algorithmById(algorithm)
    context, loop, outcome = processing.tools.dataobjects.createContext(feedback), QEventLoop(), {}
    task = core.QgsProcessingAlgRunnerTask(algorithm, values, context, feedback)
    task.executed.connect(lambda _, results: (outcome.update(results), loop.quit()))
    if not task.isCanceled():
        application.taskManager().addTask(task)
        loop.exec()
    handleAlgorithmResults(algorithm, context, feedback)
    if not outcome:
        raise core.QgsProcessingException("failed")
    return outcome


def run(name, values, cancel_at=None, load=False):
    log, results, error = Log(cancel_at), None, None
    before = set(core.QgsProject.instance().mapLayers())
    try:
        runner = as_the_dialog if load else processing.run
        results = runner(f"cloudsift:{name}", values, feedback=log)
    except core.QgsProcessingException as fault:
        error = "\n".join([*log.errors, str(fault)])
    layers = core.QgsProject.instance().mapLayers()
    return {
        "results": results,
        "error": error,
        "warnings": log.warnings,
        "stages": log.stages,
        "shares": log.shares,
        "stopped_in": log.cancelled and time.monotonic() - log.cancelled,
        "added": {type(layers[key]).__name__: _facts(layers[key]) for key in {*layers} - before},
        "files": sorted(
            Path(layers[key].source().split("|")[0]).name for key in {*layers} - before
        ),
    }


def _facts(layer):
    if isinstance(layer, (core.QgsRasterLayer, core.QgsVectorLayer)):
        drawn = layer.renderer().type()
        return {"crs": layer.crs().authid(), "width": layer.extent().width(), "drawn": drawn}
    is_mesh = isinstance(layer, core.QgsMeshLayer)
    count = layer.dataProvider().vertexCount() if is_mesh else layer.pointCount()
    return {"crs": layer.crs().authid(), "points": count, "source": layer.source()}


def add_vector(uri, provider, unsaved=(), selected=()):
    """Its id. `unsaved` are geometries as WKT; `selected` picks among them."""
    layer = core.QgsProject.instance().addMapLayer(core.QgsVectorLayer(uri, "lines", provider))
    layer.startEditing()
    for number, text in enumerate(unsaved):
        known, feature = set(layer.allFeatureIds()), core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(text))
        assert layer.addFeature(feature)
        if number in selected:
            layer.select(list(set(layer.allFeatureIds()) - known))
    return layer.id()


def set_map(crs="", operations=()):
    """An empty project. `operations` are its datum transformations: two systems and a pipeline."""
    project, chosen = core.QgsProject.instance(), core.QgsCoordinateTransformContext()
    project.clear()
    project.setCrs(core.QgsCoordinateReferenceSystem(crs))
    for *pair, pipeline in operations:
        chosen.addCoordinateOperation(*map(core.QgsCoordinateReferenceSystem, pair), pipeline)
    project.setTransformContext(chosen)


def on_the_map(crs, points):
    """Where the map's own renderer puts the points of a layer in that system."""
    project, settings = core.QgsProject.instance(), core.QgsMapSettings()
    settings.setDestinationCrs(project.crs())
    settings.setTransformContext(project.transformContext())
    layer = core.QgsVectorLayer(f"Point?crs={crs}", "points", "memory")
    return [[*settings.layerToMapCoordinates(layer, core.QgsPointXY(*each))] for each in points]


def save_project(path):
    assert core.QgsProject.instance().write(path)


def open_project(path):
    assert core.QgsProject.instance().read(path)


def add_cloud(path, crs=None, subset=""):
    layer = core.QgsProject.instance().addMapLayer(core.QgsPointCloudLayer(path, "scan", "copc"))
    if crs:
        layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    layer.setSubsetString(subset)
    return layer.id()


def run_on_selection(name, values, selection):
    values[selection] = core.QgsProcessingFeatureSourceDefinition(values[selection], True)
    return run(name, values)


def reads_clouds():
    return "copc" in core.QgsProviderRegistry.instance().providerList()


def forms():
    found = {}
    for algorithm in application.processingRegistry().providerById("cloudsift").algorithms():
        found[algorithm.name()] = {
            each.name(): {
                "help": each.help(),
                "advanced": bool(each.flags() & each.Flag.FlagAdvanced),
                "outputs": each.isDestination() and each.toOutputDefinition().type(),
            }
            for each in algorithm.parameterDefinitions()
        }
    return found


def imported():
    return [name for name in sys.modules if name.split(".")[0] in ("cloudsift", "numba")]


def set_command(path):
    processing.core.ProcessingConfig.ProcessingConfig.setSettingValue("CLOUDSIFT_COMMAND", path)


def set_environment(values):
    for name, value in values.items():
        os.environ.pop(name, None)
        os.environ.update({name: value} if value else {})


def save_model(path, source):
    """Thins `source`, then scores the result."""
    model, given = (
        core.QgsProcessingModelAlgorithm("both"),
        core.QgsProcessingModelChildParameterSource,
    )
    thin, score = map(
        core.QgsProcessingModelChildAlgorithm, ("cloudsift:thin_random", "cloudsift:score_relief")
    )
    thin.setChildId("thin")
    thin.addParameterSources("INPUT", [given.fromStaticValue(source)])
    thin.addParameterSources("KEEP", [given.fromStaticValue(500)])
    score.setChildId("score")
    score.addParameterSources("INPUT", [given.fromChildOutput("thin", "OUTPUT")])
    output = core.QgsProcessingModelOutput("scored", "scored")
    output.setChildId("score")
    output.setChildOutputName("OUTPUT")
    score.setModelOutputs({"scored": output})
    for child in (thin, score):
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    assert model.toFile(path)
    return model.destinationParameterDefinitions()[0].name()


application = core.QgsApplication([], True)
application.initQgis()
sys.path += [str(Path(application.pkgDataPath(), "python", "plugins")), sys.argv[1]]
qgis.utils.plugin_paths = sys.path[-2:]
qgis.utils.updateAvailablePlugins()
for plugin in ("processing", "cloudsift_qgis"):
    assert qgis.utils.loadPlugin(plugin) and qgis.utils.startProcessingPlugin(plugin), plugin
processing = sys.modules["processing"]

for line in sys.stdin:
    function, arguments, options = json.loads(line)
    try:
        answer = {"value": globals()[function](*arguments, **options)}
    except Exception:
        answer = {"fault": traceback.format_exc()}
    print(json.dumps(answer, default=str), file=ANSWERS, flush=True)
os._exit(0)  # QGIS may crash as Python takes it apart
