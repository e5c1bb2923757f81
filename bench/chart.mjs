// Draws the storage results as bars on a logarithmic scale: to the right of 1x whio is ahead, to the left behind.
const COLOURS = { SQLite: '#0072b2', lmdb: '#d55e00', host: '#6b7280', asar: '#009e73' };
const [WIDTH, TOP, BAR, GAP, LABELS_END] = [760, 78, 14, 9, 250];
const [LEFT, RIGHT] = [280, 670];

const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const text = (x, y, words, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${escaped(words)}</text>`;

/** The powers of two that take in all the ratios, and where a ratio lies among them. */
function scaleFor(ratios) {
  const powers = ratios.map(Math.log2);
  const [low, high] = [Math.floor(Math.min(-1, ...powers)), Math.ceil(Math.max(1, ...powers))];
  return {
    ticks: Array.from({ length: high - low + 1 }, (_, index) => 2 ** (low + index)),
    xOf: (ratio) => Math.round(LEFT + ((RIGHT - LEFT) * (Math.log2(ratio) - low)) / (high - low)),
  };
}

function drawBar({ peer, ratio }, y, xOf) {
  const [one, end] = [xOf(1), xOf(ratio)];
  const size = `width="${Math.max(1, Math.abs(end - one))}" height="${BAR - 2}"`;
  return [
    `<rect x="${Math.min(one, end)}" y="${y}" ${size} fill="${COLOURS[peer]}"/>`,
    text(Math.max(one, end) + 5, y + 10, `${ratio.toFixed(ratio < 10 ? 2 : 0)}× ${peer}`, 'font-size="11"'),
  ];
}

/** `results` are the records that `report` writes. */
export function drawChart(results) {
  const isDrawn = ({ peer }) => peer in COLOURS;
  const { ticks, xOf } = scaleFor(results.flatMap(({ peers }) => peers.filter(isDrawn).map(({ ratio }) => ratio)));
  const rows = [];
  let y = TOP;
  for (const { name, peers } of results) {
    const drawn = peers.filter(isDrawn);
    if (drawn.length === 0) continue;
    rows.push(text(LABELS_END, y + (drawn.length * BAR) / 2 + 3, name, 'text-anchor="end"'));
    rows.push(...drawn.flatMap((each, index) => drawBar(each, y + index * BAR, xOf)));
    y += drawn.length * BAR + GAP;
  }
  const grid = ticks.flatMap((tick) => [
    `<path d="M${xOf(tick)} ${TOP - 8}V${y}" stroke="${tick === 1 ? '#111' : '#e5e7eb'}"/>`,
    text(xOf(tick), TOP - 13, tick < 1 ? `1/${1 / tick}×` : `${tick}×`, 'text-anchor="middle" fill="#555"'),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 10}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(14, 24, 'How many times better whio is than each peer', 'font-size="16" font-weight="bold"'),
    text(14, 42, 'Checksums and flushes on. A bar to the left of 1× is a loss. Logarithmic scale.', 'fill="#555"'),
    ...grid,
    ...rows,
    '</svg>\n',
  ].join('\n');
}
