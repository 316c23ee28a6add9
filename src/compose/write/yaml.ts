import { Document, isScalar, visit } from 'yaml';

const PLAIN_KEY = /^(?!(true|false|null|y|n|yes|no|on|off)$)[a-z_][\w.-]*$/i;
// JSON leaves these as they are, but Compose's parser refuses them or takes them for line breaks.
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** YAML in which every text means itself to Compose. The notes become comments at the top. */
export function toYaml(data: object, notes: readonly string[]): string {
  const document = new Document(data, { aliasDuplicateObjects: false });
  visit(document, (role, node) => {
    if (!isScalar(node) || typeof node.value !== 'string') return;
    // Compose puts variables into values only.
    if (role !== 'key') node.value = node.value.replaceAll('$', () => '$$');
    if (role !== 'key' || !PLAIN_KEY.test(String(node.value))) node.type = 'QUOTE_DOUBLE';
  });
  const comments = notes.map((note) => `# ${note.replace(/\p{Cc}/gu, ' ')}\n`).join('');
  return (comments + document.toString({ lineWidth: 0, doubleQuotedAsJSON: true })).replace(
    UNPRINTABLE,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
