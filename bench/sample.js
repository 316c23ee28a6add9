// Takes one sample in a process of its own, as a test run would, and prints its times as JSON.
//
//   node bench/sample.js WORK CONTENDER [remove]
const [work, contender, remove] = process.argv.slice(2);

if (work === 'import') {
  const began = performance.now();
  await import(contender === 'servicebox' ? '../dist/index.js' : contender);
  console.log(JSON.stringify([performance.now() - began]));
} else {
  const { WORKS } = await import('./works.js');
  const { start } = await import(`./contenders/${contender}.js`);
  console.log(JSON.stringify(await WORKS[work].run(start, remove && { remove: true })));
}
