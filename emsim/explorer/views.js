// What each figure shows of a scene: an array at a frequency, under the present excitation.
globalThis.emsimViews = (() => {
  const { Model, decibels, dot, measure, unpack } = emsimFields;
  const RADIANS = Math.PI / 180;
  const steps = (low, high, count) =>
    Array.from({ length: count }, (_, n) => low + (high - low) * n / (count - 1));
  const greatest = (values) => values.reduce((most, x) => (x > most ? x : most), -Infinity);
  const combined = (axes, sizes) =>
    [0, 1, 2].map((n) => sizes.reduce((sum, size, axis) => sum + size * axes[axis][n], 0));

  /** An array at one frequency. What depends on no excitation is worked out once. */
  class Scene {
    #kept = new Map();

    constructor(array, solved) {
      this.array = array;
      this.k = solved.k;
      this.size = array.span * solved.k / (2 * Math.PI);
      this.models = {
        coupled: new Model(array, solved, "coupled"),
        uncoupled: new Model(array, solved, "uncoupled"),
      };
      this.angles = steps(-90, 90, 2 * Math.ceil(Math.min(3000, Math.max(90, 12 * this.size))) + 1);
    }

    direction(elevation, azimuth) {
      const [el, az] = [elevation * RADIANS, azimuth * RADIANS];
      return combined(this.array.frame, [
        Math.cos(el) * Math.cos(az),
        Math.cos(el) * Math.sin(az),
        Math.sin(el),
      ]);
    }

    /** The gain towards some directions, which are kept under `name` for as long as `key` stays. */
    gain(part, name, key, directions) {
      if (this.#kept.get(part + name)?.key !== key) {
        this.#kept.set(part + name, { key, of: this.models[part].towards(directions()) });
      }
      return this.#kept.get(part + name).of(this.driven[part]);
    }

    excite(excitation) {
      const { array } = this, { taper, shares, steer, azimuth, failed } = excitation;
      const aim = this.direction(steer, array.planar ? azimuth : 0), own = unpack(shares.weights);
      this.excitation = excitation;
      this.waves = new Float64Array(own.length);
      array.elementOf.forEach((element, port) => {
        const size = failed.includes(array.numbers[element]) ? 0 : taper.weights[element];
        const phase = -this.k * dot(aim, array.positions[element]),
          [cos, sin] = [size * Math.cos(phase), size * Math.sin(phase)];
        this.waves.set([
          own[2 * port] * cos - own[2 * port + 1] * sin,
          own[2 * port] * sin + own[2 * port + 1] * cos,
        ], 2 * port);
      });
      this.driven = Object.fromEntries(
        Object.entries(this.models).map(([part, model]) => [part, model.driven(this.waves)]),
      );
    }
  }

  function pattern(view, scene) {
    const { steer, azimuth } = scene.excitation, angle = scene.angles;
    const cut = (part) =>
      scene.gain(part, "cut", azimuth, () => angle.map((x) => scene.direction(x, azimuth)));
    const [coupled, uncoupled] = [cut("coupled"), cut("uncoupled")];
    view.data.data = { angle, coupled, uncoupled };
    view.aim.location = steer;
    const top = 5 * Math.ceil(greatest(coupled) / 5 + 0.2);
    if (scene.top === undefined || top > scene.top || top < scene.top - 15) {
      scene.top = top;
      view.range.setv({ start: top - 60, end: top, reset_start: top - 60, reset_end: top });
    }
    return { coupled: measure(angle, coupled, steer), uncoupled: measure(angle, uncoupled, steer) };
  }

  function layout(view, { array, excitation }) {
    const [across, up] = [1, 2].map((axis) => array.positions.map((place) => dot(place, array.frame[axis])));
    const isDead = array.numbers.map((number) => excitation.failed.includes(number)),
      level = excitation.taper.weights;
    view.data.data = {
      x: array.planar ? across : up,
      y: array.planar ? up : level,
      number: array.numbers,
      level,
      fill: isDead.map((dead) => (dead ? emsimFigures.RED : array.colour)),
      marker: isDead.map((dead) => (dead ? "x" : "circle")),
    };
  }

  function ports(view, { waves, driven, array }) {
    const power = (x, port) => x[2 * port] ** 2 + x[2 * port + 1] ** 2;
    const level = array.elementOf.map((_, n) =>
      power(waves, n) > 1e-20 ? decibels(power(driven.coupled.reflected, n) / power(waves, n)) : NaN
    );
    view.data.data = { port: level.map((_, n) => n + 1), level };
    return greatest(level);
  }

  function sky(view, scene) {
    const count = Math.round(Math.min(121, Math.max(61, 5 * scene.size))),
      line = steps(1 / count - 1, 1 - 1 / count, count);
    const points = line.flatMap((v) => line.map((u) => [u, v])),
      inside = points.filter(([u, v]) => u * u + v * v < 1);
    const directions = () =>
      inside.map(([u, v]) => combined(scene.array.frame, [Math.sqrt(1 - u * u - v * v), u, v]));
    const gain = scene.gain("coupled", "sky", count, directions);
    let next = 0;
    const image = Float64Array.from(points, ([u, v]) => (u * u + v * v < 1 ? gain[next++] : NaN));
    view.data.data = {
      image: [Bokeh.require("core/util/ndarray").ndarray(image, { dtype: "float64", shape: [count, count] })],
    };
    view.mapper.setv({ low: scene.top - 45, high: scene.top });
  }

  function near(view, scene) {
    const { array } = scene, { along, distance, intended } = array.near;
    const point = (x) => combined([array.centre, array.frame[0], array.frame[2]], [1, distance, x]);
    const raw = (scene.nearField ??= scene.models.coupled.at(along.map(point)))(scene.driven.coupled);
    const sigma = (along.length - 1) / 1.2 / (array.positions.length - 1);
    const window = along.map((_, apart) => Math.exp(-0.5 * (apart / sigma) ** 2));
    const mean = along.map((_, m) => {
      let sum = 0, weights = 0;
      for (let n = 0; n < raw.length; n++) {
        sum += window[Math.abs(n - m)] * raw[n];
        weights += window[Math.abs(n - m)];
      }
      return sum / weights;
    });
    const f = intended || along.map(() => NaN);
    const scale = f.reduce((sum, x, n) => sum + x * mean[n], 0) / f.reduce((sum, x) => sum + x * x, 0);
    view.data.data = { along, raw, mean, intended: f.map((x) => x * scale) };
  }

  /** The wires within a unit sphere, and the directions of meridians round the array's up axis. */
  function outline(scene) {
    const { centre, planar } = scene.array;
    const offsets = scene.models.coupled.segmentEnds().map((ends) =>
      ends.map((end) => end.map((x, n) => x - centre[n]))
    );
    const reach = greatest(offsets.flat().map((end) => Math.hypot(...end)));
    const elevations = steps(-90, 90, 2 * Math.ceil(Math.min(360, Math.max(45, 5 * scene.size))) + 1);
    return {
      wires: offsets.map((ends) => ends.map((end) => end.map((x) => x / reach))),
      meridians: steps(-180, 180, planar ? 73 : 37).slice(1).map((az) =>
        elevations.map((el) => scene.direction(el, az))
      ),
    };
  }

  /** The outline, with the wires' currents and the pattern's radii. */
  function solidOf(scene) {
    const { wires, meridians } = scene.outline ??= outline(scene);
    const amperes = scene.models.coupled.amperes(scene.driven.coupled), most = greatest(amperes);
    const gain = scene.gain("coupled", "solid", 0, () => meridians.flat()), top = greatest(gain);
    return {
      wires,
      meridians,
      level: amperes.map((x) => Math.max(-40, decibels((x / most) ** 2))),
      radii: gain.map((x) => Math.max(0, 1 + (x - top) / 30)),
    };
  }

  function solid(view, shape, { bearing, tilt }) {
    const [a, b] = [bearing * RADIANS, tilt * RADIANS];
    const right = [-Math.sin(a), Math.cos(a), 0],
      up = [-Math.sin(b) * Math.cos(a), -Math.sin(b) * Math.sin(a), Math.cos(b)];
    const ends = (end, axis) => shape.wires.map((wire) => dot(wire[end], axis));
    const lines = (axis) =>
      shape.meridians.map((line, m) =>
        line.map((way, n) => dot(way, axis) * shape.radii[m * line.length + n])
      );
    view.wires.data = {
      x0: ends(0, right),
      y0: ends(0, up),
      x1: ends(1, right),
      y1: ends(1, up),
      level: shape.level,
    };
    view.lobes.data = { xs: lines(right), ys: lines(up) };
    view.axes.data = {
      x: right.map((x) => 0.15 * x - 0.9),
      y: up.map((y) => 0.15 * y - 0.9),
      name: ["x", "y", "z"],
    };
  }

  return { Scene, layout, near, pattern, ports, sky, solid, solidOf };
})();
