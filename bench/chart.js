const [WIDTH, LEFT, BAR, ROW, TOP] = [760, 310, 360, 40, 40];
const COLOURS = { servicebox: '#1b7f5c', testcontainers: '#a6adb4' };

const text = (x, y, content, anchor = 'start') =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}">${content}</text>`;
const bar = (x, y, width, name) =>
  `<rect x="${x}" y="${y}" width="${width.toFixed(1)}" height="14" fill="${COLOURS[name]}"/>`;

/** An SVG of our median beside the peer's. Each row has its own scale. */
export function chart(rows) {
  const names = Object.keys(COLOURS);
  const legend = names.flatMap((name, n) => [
    bar(LEFT + n * 120, 10, 14, name),
    text(LEFT + n * 120 + 20, 22, name),
  ]);
  const bars = rows.flatMap(({ title, times }, index) => {
    const y = TOP + index * ROW;
    const longest = Math.max(...names.map((name) => times[name].median));
    return [
      text(LEFT - 10, y + 19, title, 'end'),
      ...names.flatMap((name, n) => {
        const { median } = times[name];
        const width = (BAR * median) / longest;
        return [
          bar(LEFT, y + n * 15, width, name),
          text(Math.round(LEFT + width + 6), y + n * 15 + 12, `${Math.round(median)} ms`),
        ];
      }),
    ];
  });
  const size = `width="${WIDTH}" height="${TOP + rows.length * ROW}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`,
    `<rect ${size} fill="#fff"/>`,
    ...legend,
    ...bars,
    '</svg>\n',
  ].join('\n');
}
