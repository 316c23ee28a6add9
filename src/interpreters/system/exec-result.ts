import type { ExecResult } from '../../algebra/hooks.js';

/** The result of a command. Its bytes are not enumerable, so comparisons and printouts skip them. */
export function execResult(
  exitCode: number,
  stdout: readonly Buffer[],
  stderr: readonly Buffer[],
): ExecResult {
  const out = Buffer.concat(stdout);
  const err = Buffer.concat(stderr);
  return Object.defineProperties(
    { exitCode, stdout: out.toString(), stderr: err.toString() },
    { stdoutBytes: { value: out }, stderrBytes: { value: err } },
  );
}
