import { io } from 'socket.io-client';
import { onTestFinished } from 'vitest';

/** A Socket.IO client. `ask` gives a message's answer, or the exception that came instead. */
export async function connect(
  origin: string,
  extraHeaders: Record<string, string>,
  transport = 'websocket',
) {
  const socket = io(origin, {
    transports: [transport],
    extraHeaders,
    forceNew: true,
    reconnection: false,
  });
  onTestFinished(() => void socket.close());
  await new Promise<void>((resolve, reject) =>
    socket.on('connect', resolve).on('connect_error', reject),
  );
  return (event: string) =>
    new Promise((resolve) =>
      socket.off('exception').on('exception', resolve).emit(event, {}, resolve),
    );
}
