// What processes tell each other, over a socket or through a file, is one JSON value on each line.

/** A message as a line, with its end. */
export const jsonLine = (message: unknown): string => `${JSON.stringify(message)}\n`;

/**
 * Makes a function that takes text in pieces, and passes on each message once its line has ended.
 * A line that is not JSON goes to `onOther`. Without that, it throws.
 */
export function jsonLineReader<Message>(
  onMessage: (message: Message) => void,
  onOther?: (line: string) => void,
): (piece: string) => void {
  let unfinished = '';
  function read(line: string): void {
    if (line.trim() === '') return;
    let message: Message;
    try {
      message = JSON.parse(line) as Message;
    } catch (error) {
      if (onOther === undefined) throw error;
      return onOther(line);
    }
    onMessage(message);
  }
  return (piece) => {
    const lines = piece.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop()!;
    lines.forEach(read);
  };
}

/** The messages of a whole text, whose last line may have no end. */
export function parseJsonLines<Message>(text: string, onOther?: (line: string) => void): Message[] {
  const messages: Message[] = [];
  const read = jsonLineReader<Message>((message) => messages.push(message), onOther);
  read(`${text}\n`);
  return messages;
}
