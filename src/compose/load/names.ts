/** The files that Compose looks for in a folder, in its order. */
export const USUAL_NAMES = [
  'compose.yaml',
  'compose.yml',
  'docker-compose.yaml',
  'docker-compose.yml',
];
