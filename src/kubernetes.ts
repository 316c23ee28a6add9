export { kubernetesEngine } from './interpreters/engines/kubernetes/index.js';
export type { KubernetesEngineOptions } from './interpreters/engines/kubernetes/index.js';
