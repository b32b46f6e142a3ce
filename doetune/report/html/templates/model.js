// The space's rules, the models and the desirability, as in Python. The browser tests hold the two equal.
"use strict";

function coded(factor, value) {
  return factor.low === factor.high ? 0 : 2 * fraction(factor, value, factor.low, factor.high) - 1;
}

function unit(factor, value) {
  const half = (factor.step ?? 0) / 2;
  return fraction(factor, value, factor.low - half, factor.high + half);
}

function fraction(scale, value, low, high) {
  return scale.log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

const ARITHMETIC = {
  UAdd: (a) => a,
  USub: (a) => -a,
  Add: (a, b) => a + b,
  Sub: (a, b) => a - b,
  Mult: (a, b) => a * b,
  Div: (a, b) => a / b,
  FloorDiv: (a, b) => (b ? Math.round((a - ARITHMETIC.Mod(a, b)) / b) : a / b),
  Mod: (a, b) => (a % b && a < 0 !== b < 0 ? (a % b) + b : a % b),
  Pow: (a, b) => a ** b,
};

function compare(operator, a, b, tolerance = 2.3e-308) {
  if (operator === "Same") return a === b;
  const equal = Math.abs(a - b) < 1e-14 * Math.min(Math.abs(a), Math.abs(b)) + tolerance;
  if (equal) return ["Eq", "LtE", "GtE"].includes(operator);
  return { Eq: false, NotEq: true, Lt: a < b, LtE: a <= b, Gt: a > b, GtE: a >= b }[operator];
}

// A point with its inactive factors at rest, which of them are active, and the constraints that it breaks.
function locate({ factors, constraints }, values) {
  const known = [];
  const isActive = (j) => (known[j] ??= !factors[j].rule || truth(factors[j].rule) === true);

  // Undefined where it reads an inactive factor.
  function quantity([operator, ...operands]) {
    const [first] = operands;
    if (operator === "value") return first;
    if (operator === "Count") return Number(truth(first) === true);
    if (operator === "factor") return isActive(first) ? values[first] : undefined;
    if (operator === "listed") return isActive(first) ? operands[1][values[first]] : undefined;
    const found = operands.map(quantity);
    return found.includes(undefined) ? undefined : (ARITHMETIC[operator] ?? Math[operator])(...found);
  }

  // True, false, or undefined for neither.
  function truth([operator, ...operands]) {
    const logical = ["And", "Or", "Not"].includes(operator);
    const found = logical ? operands.map(truth) : operands.slice(0, 2).map(quantity);
    if (operator === "And" && found.includes(false)) return false;
    if (operator === "Or" && found.includes(true)) return true;
    if (found.includes(undefined)) return undefined;
    return logical ? { And: true, Or: false, Not: !found[0] }[operator] : compare(operator, ...found, operands[2]);
  }

  const active = factors.map((_, j) => isActive(j));
  return {
    active,
    point: values.map((value, j) => (active[j] ? value : factors[j].rest)),
    broken: constraints.filter(({ rule }) => truth(rule) === false).map(({ text }) => text),
  };
}

// The nearest value that a factor can take.
function nearest({ low, high, step }, value) {
  const within = Math.min(Math.max(value, low), high);
  if (!step) return within;
  const onStep = low + step * Math.floor((within - low) / step + 0.5);
  return Number.isInteger(onStep) ? onStep : Number(onStep.toPrecision(14));
}

function balanced({ equalities: { matrix, totals } }, values, tolerance = 1e-9) {
  const size = (row) => dot(row.map(Math.abs), values.map(Math.abs));
  return matrix.every((row, i) => Math.abs(totals[i] - dot(row, values)) <= tolerance * size(row));
}

// The values with factor j set, and the others of its equalities making up for it in proportion: `Space.rebalanced`.
function varied({ factors, equalities: { matrix, totals } }, start, j, value, locked = []) {
  const values = start.with(j, value);
  if (!matrix.some((row) => row[j])) return values;
  const weights = factors.map((_, k) => Math.max(...matrix.map((row) => Math.abs(row[k]))));
  const easeWith = (slack) =>
    factors.map(({ low, high }, k) => (weights[k] && k !== j && !locked.includes(k) ? values[k] - low + slack * (high - low) : 0));

  // A value that meets a bound stays there, and the others go on.
  function settle(free) {
    if (balanced({ equalities: { matrix, totals } }, values, 1e-13)) return;
    const gaps = totals.map((total, i) => total - dot(matrix[i], values));
    const gram = matrix.map((a) => matrix.map((b) => a.reduce((sum, weight, k) => sum + weight * free[k] * b[k], 0)));
    const pulls = solve(gram, gaps);
    const left = factors.map(({ low, high }, k) => {
      if (!free[k]) return 0;
      const moved = values[k] + free[k] * dot(pulls, matrix.map((row) => row[k]));
      values[k] = Math.min(Math.max(moved, low), high);
      return values[k] === moved ? free[k] : 0;
    });
    if (left.some((each, k) => each !== free[k])) settle(left);
  }

  settle(easeWith(0));
  const ease = easeWith(1e-6);
  settle(ease);
  const stepped = [...factors.keys()].filter((k) => ease[k] && factors[k].step);
  for (const k of stepped.sort((a, b) => weights[b] * factors[b].step - weights[a] * factors[a].step)) {
    [values[k], ease[k]] = [nearest(factors[k], values[k] + 1e-4 * factors[k].step), 0];
    settle(ease);
  }
  return values;
}

// Gauss-Jordan elimination for a Gram matrix. An equality that repeats others, or has nothing left to move, gets 0.
function solve(gram, right) {
  const rows = gram.map((row, i) => [...row, right[i]]);
  const pivots = rows.map((row, i) => {
    if (!(row[i] > 1e-12 * gram[i][i])) return Infinity;
    for (const other of rows.filter((each) => each !== row)) {
      const times = other[i] / row[i];
      row.forEach((entry, k) => (other[k] -= times * entry));
    }
    return row[i];
  });
  return rows.map((row, i) => row.at(-1) / pivots[i]);
}

function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

function dot(a, b) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

// |R x|^2 for an upper triangle R, stored row by row.
function squaredLength(triangle, x) {
  let total = 0;
  for (let row = 0, at = 0; row < x.length; row++) {
    let sum = 0;
    for (let column = row; column < x.length; column++) sum += triangle[at++] * x[column];
    total += sum * sum;
  }
  return total;
}

function surface(model, factors) {
  const root = unpack(model.root);
  const x = new Float64Array(model.terms.length);
  return ({ point, active }) => {
    const numbers = factors.map((factor, j) => coded(factor, point[j]));
    const part = ([j, level, scale]) => {
      if (!active[j]) return 0;
      if (scale) return point[j] * scale;
      return level === null ? numbers[j] : Number(point[j] === level) - Number(point[j] === 0);
    };
    model.terms.forEach((parts, i) => (x[i] = parts.reduce((product, each) => product * part(each), 1)));
    return [dot(x, model.coefficients), model.quantile * Math.sqrt(squaredLength(root, x))];
  };
}

// The further input of a model of unfinished runs, which is predicted at its end.
const PROGRESS = { low: 0, high: 1 };

function gaussianProcess(model, all) {
  const factors = model.shares.map((_, j) => all[model.columns[j]] ?? PROGRESS);
  const [root, centres, count] = [unpack(model.root), unpack(model.centres), model.weights.length];
  const k = new Float64Array(count);
  const remembered = factors.map(() => ({ value: NaN, terms: new Float64Array(count) }));

  // Along a curve only one factor moves, so each keeps its last terms.
  function termsOf(j, value) {
    const own = remembered[j];
    if (own.value === value) return own.terms;
    const [place, share] = [unit(factors[j], value), model.shares[j]];
    for (let c = 0; c < count; c++) {
      const distance = Math.abs(place - centres[j * count + c]);
      const gap = (Math.sqrt(5) * distance) / model.lengths[j];
      const likeness = model.categorical[j] ? Number(distance < 1e-12) : (1 + gap + (gap * gap) / 3) * Math.exp(-gap);
      own.terms[c] = 1 - share + share * likeness;
    }
    own.value = value;
    return own.terms;
  }

  return (setting) => {
    const point = factors.map((factor, j) => (factor === PROGRESS ? 1 : setting.point[model.columns[j]]));
    k.fill(model.variance);
    point.forEach((value, j) => {
      const terms = termsOf(j, value);
      for (let c = 0; c < count; c++) k[c] *= terms[c];
    });
    const place = point.map((value, j) => unit(factors[j], value));
    const isCentre = (c) => place.every((value, j) => Math.abs(value - centres[j * count + c]) < 1e-14);
    for (let c = 0; c < count; c++) k[c] += model.offset + model.roughness * isCentre(c);
    const variance = Math.max(model.variance + model.offset + model.roughness - squaredLength(root, k), 0);
    return [model.location + model.scale * dot(k, model.weights), model.z * model.scale * Math.sqrt(variance)];
  };
}

const BACK = {
  none: (x) => x,
  log: (x) => Math.exp(Math.min(x, 700)),
  sqrt: (x) => Math.max(x, 0) ** 2,
  inverse: (x) => 1 / Math.max(x, 1e-150),
  logit: (x) => 1 / (1 + Math.exp(-x)),
};

function desirability({ goal, low, high, target, shape }, value) {
  if (goal === "limit") return Number(value >= (low ?? -Infinity) && value <= (high ?? Infinity));
  const rise = (value - low) / (high - low);
  const peak = Math.min((value - low) / (target - low), (high - value) / (high - target));
  return Math.min(Math.max({ minimize: 1 - rise, maximize: rise, target: peak }[goal], 0), 1) ** shape;
}

// Gives a function from factor values to what `locate` finds, with a {mean, low, high} for each response and, last,
// one for the desirability; the responses `outside` their limits; and whether runs tend to fail there.
function predictor(data) {
  const goals = data.responses.map(({ goal }) => goal);
  const weights = goals.reduce((sum, goal) => sum + (goal && goal.goal !== "limit" ? goal.weight : 0), 0) || 1;
  const models = data.responses.map(({ model }) => {
    const moments = (model.kind === "surface" ? surface : gaussianProcess)(model, data.factors);
    const back = (value) => BACK[model.transform](value);
    return (place) => {
      const [mean, half] = moments(place);
      const ends = [back(mean - half), back(mean + half)];
      return { mean: back(mean), low: Math.min(...ends), high: Math.max(...ends) };
    };
  });
  const chance = data.failures && gaussianProcess(data.failures.model, data.factors);
  const isBeyond = ({ limit }, { mean }) => limit && (mean < (limit.low ?? -Infinity) || mean > (limit.high ?? Infinity));
  return (values) => {
    const place = locate(data, values);
    const rows = models.map((model) => model(place));
    if (data.desirability) {
      const shares = goals.map((goal, i) => (goal ? desirability(goal, rows[i].mean) ** ((goal.weight ?? 1) / weights) : 1));
      const mean = shares.reduce((product, share) => product * share);
      rows.push({ mean, low: mean, high: mean });
    }
    const outside = data.responses.filter((response, i) => isBeyond(response, rows[i])).map(({ name }) => name);
    return { ...place, rows, outside, fails: Boolean(chance) && chance(place)[0] > data.failures.bar };
  };
}
