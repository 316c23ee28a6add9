/** Puts a text below an error's message, where every reporter shows it. Some print only the stack. */
export function addToError(error: unknown, text: string | undefined): void {
  const { message, stack } = Object(error) as Partial<Error>;
  if (!text || typeof message !== 'string') return;
  const longer = `${message}\n\n${text}\n`;
  if (typeof stack === 'string') {
    const hasMessage = message !== '' && stack.includes(message);
    const before = hasMessage
      ? stack.indexOf(message) + message.length
      : stack.search(/\n\s+at |$/);
    Reflect.set(
      error as Error,
      'stack',
      `${stack.slice(0, before)}\n\n${text}\n${stack.slice(before)}`,
    );
  }
  Reflect.set(error as Error, 'message', longer);
  // Jest would leave out a message that node:assert has made.
  if ('generatedMessage' in (error as Error))
    Reflect.set(error as Error, 'generatedMessage', false);
}
