import tracer from 'dd-trace';

// This exporter prints each trace once all its spans have ended.
tracer.init({ experimental: { exporter: 'log' } });

void import('./traced-work').then(async ({ work }) => {
  const results = await work(process.argv[2], (name, step) => tracer.trace(name, step));
  console.log(JSON.stringify({ results }));
});
