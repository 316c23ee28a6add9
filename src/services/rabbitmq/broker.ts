import { randomBytes } from 'node:crypto';
import type { HookContext } from '../../index.js';
import type { Login } from '../factory/address.js';
import {
  BODY_SIZE,
  type Channel,
  consumeMethods,
  handshakeSteps,
  publishMethod,
} from './client.js';

// AMQP can neither make a vhost nor list what is in one, and the default image has no HTTP API.
// These jobs run as Erlang inside the broker, through `rabbitmqctl eval`.

/** An exchange, a queue, a binding or a busy channel: its kind, and then its fields. */
export type Item = readonly string[];

/** Runs a command in the broker's container. */
export type Exec = HookContext['exec'];

/** Lists a vhost. */
export type List = () => Promise<Item[]>;

/** Any text or bytes as an Erlang binary. */
const literal = (data: string | Buffer): string =>
  `base64:decode("${Buffer.from(data).toString('base64')}")`;
const ACTOR = '<<"servicebox">>';

async function evaluate(exec: Exec, code: string, signal?: AbortSignal): Promise<string> {
  const { exitCode, stdout, stderr } = await exec(['rabbitmqctl', 'eval'], {
    input: code.replace(/\s+/g, ' '),
    signal,
  });
  if (exitCode !== 0)
    throw new Error(`rabbitmqctl failed: ${(stderr || stdout).trim().slice(0, 500)}`);
  return stdout;
}

// The items are joined by ";" and their fields, in base64, by ",". Arguments stay AMQP tables.
// Exclusive queues belong to their clients, so they and their bindings are left out.
const listing = (vhost: string): string => `fun() ->
  V = ${literal(vhost)},
  Table = fun rabbit_binary_generator:generate_table/1,
  Text = fun(Term) when is_binary(Term) -> Term; (Term) when is_atom(Term) -> atom_to_binary(Term, utf8);
    (Term) -> iolist_to_binary(io_lib:format("~w", [Term])) end,
  Pick = fun(Keys, Info) -> [proplists:get_value(Key, Info) || Key <- Keys] end,
  Exchanges = [[exchange, Name, Type, Durable, Auto, Internal, Table(Args)] || Info <- rabbit_exchange:info_all(V),
    [{resource, _, _, Name}, Type, Durable, Auto, Internal, Args] <- [Pick([name, type, durable, auto_delete, internal, arguments], Info)]],
  Queues = [[queue, element(4, amqqueue:get_name(Q)), amqqueue:get_type(Q), amqqueue:is_durable(Q), amqqueue:is_auto_delete(Q),
    Table(amqqueue:get_arguments(Q))] || Q <- rabbit_amqqueue:list(V), not is_pid(amqqueue:get_exclusive_owner(Q))],
  Names = [lists:nth(2, Q) || Q <- Queues],
  Bindings = [[binding, To, Kind, From, Key, Table(Args)] || Info <- rabbit_binding:info_all(V),
    [To, Kind, From, Key, Args] <- [Pick([destination_name, destination_kind, source_name, routing_key, arguments], Info)],
    From =/= <<>>, Kind =:= exchange orelse lists:member(To, Names)],
  Ask = fun(Pid) -> try rabbit_channel:info(Pid, [vhost, name, messages_unacknowledged, messages_uncommitted]) catch exit:_ -> [] end end,
  Busy = [[busy, Name, Held + Sent] || Pid <- rabbit_channel:list(),
    [Own, Name, Held, Sent] <- [Pick([vhost, name, messages_unacknowledged, messages_uncommitted], Ask(Pid))], Own =:= V, Held + Sent > 0],
  iolist_to_binary(lists:join(";", [lists:join(",", [base64:encode(Text(Field)) || Field <- Item])
    || Item <- Exchanges ++ Queues ++ Bindings ++ Busy]))
end`;

function itemsIn(text: string): Item[] {
  const items = text.split(';').map((item) => {
    const fields = item.split(',');
    // The last field is a table, except in a busy channel.
    const isText = (at: number): boolean => at < fields.length - 1 || fields.length === 3;
    return fields.map((field, at) =>
      isText(at) ? Buffer.from(field, 'base64').toString() : field,
    );
  });
  // The broker's own exchanges are in every vhost, and cannot change.
  return items.filter(([kind, name]) => kind !== 'exchange' || !/^(amq\.|$)/.test(name!));
}

/** Lists a vhost once. */
export async function listOnce(exec: Exec, vhost: string, signal: AbortSignal): Promise<Item[]> {
  const printed = await evaluate(exec, `binary_to_list((${listing(vhost)})()).`, signal);
  return itemsIn(printed.replace(/["\s]/g, ''));
}

/** Makes a vhost, in which the user may do anything. */
export const addVhost = (
  exec: Exec,
  vhost: string,
  user: string,
  signal: AbortSignal,
): Promise<unknown> =>
  evaluate(
    exec,
    `V = ${literal(vhost)}, ok = rabbit_vhost:add(V, ${ACTOR}),
     ok = rabbit_auth_backend_internal:set_permissions(${literal(user)}, V, <<".*">>, <<".*">>, <<".*">>, ${ACTOR}).`,
    signal,
  );

/** Deletes a vhost. It returns the names of the connections that this closed, other than ours. */
export async function deleteVhost(exec: Exec, vhost: string): Promise<string[]> {
  const printed = await evaluate(
    exec,
    `V = ${literal(vhost)},
     Ask = fun(Pid) -> try rabbit_networking:connection_info(Pid, [vhost, channel_max, name]) catch exit:_ -> [] end end,
     Names = [Name || Pid <- rabbit_networking:connections(), [{_, Own}, {_, Max}, {_, Name}] <- [Ask(Pid)], Own =:= V, Max =/= 1],
     rabbit_vhost:exists(V) andalso (ok = rabbit_vhost:delete(V, ${ACTOR})),
     [binary_to_list(Name) || Name <- Names].`,
  );
  return [...printed.matchAll(/"(\S+) ->/g)].map(([, name]) => name!);
}

/**
 * Starts a process in the broker that answers each message with the list of the vhost. Starting
 * `rabbitmqctl` takes about a second, which is too slow for every reset. The process is a client
 * of the vhost, so it ends with the vhost.
 */
export async function startLister(
  exec: Exec,
  channel: Channel,
  login: Login,
  vhost: string,
): Promise<List> {
  const name = `servicebox.${randomBytes(8).toString('hex')}`;
  const questions = `${name}.questions`;
  const answers = `${name}.answers`;
  const steps = [...handshakeSteps(login, vhost), ...consumeMethods(questions)];
  await channel.call(...consumeMethods(answers));
  await evaluate(
    exec,
    `Caller = self(), List = ${listing(vhost)},
     Frame = fun(Type, Data) -> [<<Type, 1:16, (byte_size(Data)):32>>, Data, 206] end,
     Bodies = fun Cut(<<Piece:${BODY_SIZE}/binary, Rest/binary>>) -> [Frame(3, Piece) | Cut(Rest)];
       Cut(<<>>) -> []; Cut(Piece) -> [Frame(3, Piece)] end,
     spawn(fun() -> catch begin
       {ok, Socket} = gen_tcp:connect({127, 0, 0, 1}, 5672, [binary, {active, false}, {nodelay, true}]),
       Receive = fun() -> {ok, <<Type, Channel:16, Size:32>>} = gen_tcp:recv(Socket, 7),
         {ok, _} = gen_tcp:recv(Socket, Size + 1), {Type, Channel} end,
       [begin ok = gen_tcp:send(Socket, Step), Receive() end || Step <- [${steps.map(literal).join()}]],
       Caller ! listening,
       (fun Serve() ->
         case Receive() of
           {3, 1} -> Answer = try List() catch _:Reason -> iolist_to_binary(io_lib:format("!~w", [Reason])) end,
             ok = gen_tcp:send(Socket, [${literal(publishMethod('', answers))},
               Frame(2, <<60:16, 0:16, (byte_size(Answer)):64, 0:16>>), Bodies(Answer)]),
             Serve();
           {_, 1} -> Serve();
           {_, 0} -> closed
         end
       end)()
     end end),
     receive listening -> ok after 30000 -> error(could_not_connect) end.`,
  );
  return async () => {
    channel.publish({ exchange: '', key: questions, properties: 'AAA=', body: 'AA==' });
    const answer = Buffer.from((await channel.delivery()).body, 'base64').toString();
    if (answer.startsWith('!'))
      throw new Error(`The broker could not list the vhost: ${answer.slice(1, 500)}`);
    return itemsIn(answer);
  };
}
