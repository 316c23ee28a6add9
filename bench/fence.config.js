import { runner } from '../dist/index.js';
import { postgres } from '../dist/services.js';

export default runner({ app: 'servicebox/bench-fence', services: [postgres({ name: 'db' })] });
