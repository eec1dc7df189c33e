package io.pgbraid.proxy.server;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.handler.ssl.SslContext;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.role.Accounts;
import io.pgbraid.cluster.role.Profile;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.config.AuthMethod;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.session.Session;
import io.pgbraid.wire.BackendEncoder;
import io.pgbraid.wire.Fields;
import io.pgbraid.wire.Inbox;
import io.pgbraid.wire.Outbox;
import io.pgbraid.wire.StartupPacket;
import io.pgbraid.wire.auth.NodeAuthentication;
import io.pgbraid.wire.auth.ScramServer;
import java.io.IOException;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Takes a new client through encryption, start-up and authentication, then hands its channel to a session. */
final class ClientLogin extends ChannelInboundHandlerAdapter {
    private static final Logger LOG = LoggerFactory.getLogger(ClientLogin.class);

    private final ProxyConfig config;
    private final Executor workers;
    private final Map<String, Database> databases;
    private final Sessions sessions;
    private final Supplier<LoginCheck> logins;
    private final Encryption encryption;
    private final Inbox inbox = new Inbox();
    private final Set<Class<?>> negotiated = new HashSet<>();
    private Future<?> deadline = Futures.done();
    /** What takes the next password message; null while start-up packets are expected. */
    private @Nullable Consumer<ByteBuf> passwordReader;

    private @Nullable Session starting;
    private boolean waiting;

    ClientLogin(
            ProxyConfig config,
            Executor workers,
            Sessions sessions,
            Map<String, Database> databases,
            Supplier<LoginCheck> logins,
            Encryption encryption) {
        this.config = config;
        this.workers = workers;
        this.sessions = sessions;
        this.databases = databases;
        this.logins = logins;
        this.encryption = encryption;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext context) {
        deadline = context.executor()
                .schedule(() -> timeOut(context), config.loginTimeout().toMillis(), TimeUnit.MILLISECONDS);
    }

    /** The time runs until the client is told that it may begin, which its session does. */
    private void timeOut(ChannelHandlerContext context) {
        PgException error = new PgException(SqlState.QUERY_CANCELED, "canceling authentication due to timeout");
        if (starting == null) {
            refuse(context, error);
        } else {
            starting.terminate(error);
        }
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext context) {
        if (starting == null) {
            deadline.cancel(false);
        }
        waiting = true;
        inbox.release();
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object received) {
        inbox.add(context.alloc(), (ByteBuf) received);
        if (waiting && inbox.size() > StartupPacket.MAX_BYTES) {
            context.channel().config().setAutoRead(false);
        }
        readAll(context);
    }

    private void readAll(ChannelHandlerContext context) {
        boolean more = true;
        while (more && !waiting) {
            more = passwordReader == null ? readPacket(context) : readPassword(passwordReader);
        }
    }

    private boolean readPacket(ChannelHandlerContext context) {
        StartupPacket packet = StartupPacket.read(inbox.bytes());
        if (packet instanceof StartupPacket.Login login) {
            begin(context, login);
        } else if (packet instanceof StartupPacket.Cancel cancel) {
            waiting = true;
            // The client takes the close as word that its request can no longer hit a later statement.
            sessions.cancel(cancel.processId(), cancel.secret()).whenComplete((ignored, failure) -> context.close());
        } else if (packet != null) {
            negotiate(context, packet);
        }
        return packet != null;
    }

    private void negotiate(ChannelHandlerContext context, StartupPacket request) {
        if (!negotiated.add(request.getClass())) {
            throw Fields.violation("repeated request for encryption");
        }
        boolean wantsTls = request instanceof StartupPacket.SslRequest;
        after(
                context,
                wantsTls && config.tlsCertificate().isPresent()
                        ? CompletableFuture.supplyAsync(encryption::forClients, workers)
                        : completedFuture(Optional.<SslContext>empty()),
                tls -> {
                    if (tls.isPresent() && inbox.size() > 0) {
                        throw Fields.violation("received unencrypted data after SSL request");
                    }
                    context.writeAndFlush(Unpooled.wrappedBuffer(new byte[] {(byte) (tls.isPresent() ? 'S' : 'N')}));
                    tls.ifPresent(offered -> context.pipeline().addFirst(offered.newHandler(context.alloc())));
                });
    }

    private void begin(ChannelHandlerContext context, StartupPacket.Login login) {
        Outbox outbox = new Outbox(context.channel());
        List<String> unknown = login.parameters().keySet().stream()
                .filter(name -> name.startsWith(StartupSettings.PROTOCOL_OPTION))
                .toList();
        if (login.minorVersion() > 0 || !unknown.isEmpty()) {
            BackendEncoder.negotiateVersion(outbox, unknown);
            outbox.flush();
        }
        String role = login.parameters().getOrDefault("user", "");
        if (role.isEmpty()) {
            throw new PgException(
                    SqlState.INVALID_AUTHORIZATION_SPECIFICATION,
                    "no PostgreSQL user name specified in startup packet");
        }
        LoginCheck admission = logins.get();
        sessions.checkRoom();
        String named = login.parameters().getOrDefault("database", "");
        String database = named.isEmpty() ? role : named;
        Consumer<LoginCheck.Authenticated> admit = known -> admit(context, login, database, known);
        if (config.auth() == AuthMethod.TRUST) {
            after(context, admission.trust(role, database), admit);
            return;
        }
        after(context, admission.challenge(role, database), challenge -> {
            ScramServer scram = new ScramServer(challenge.account().verifier());
            Consumer<ByteBuf> verify = last -> {
                ScramServer.Success success =
                        scram.verify(last.toString(UTF_8)).orElseThrow(() -> Accounts.wrongPassword(role));
                after(
                        context,
                        admission.confirm(role, database, challenge, success.key(), context.channel()),
                        known -> {
                            BackendEncoder.authentication(
                                    outbox,
                                    NodeAuthentication.SASL_FINAL,
                                    success.serverFinal().getBytes(UTF_8));
                            outbox.flush();
                            admit.accept(known);
                        });
            };
            ask(
                    outbox,
                    NodeAuthentication.SASL,
                    ScramServer.MECHANISM + "\0\0",
                    first -> ask(
                            outbox, NodeAuthentication.SASL_CONTINUE, scram.challenge(initialResponse(first)), verify));
        });
    }

    private void ask(Outbox outbox, int request, String data, Consumer<ByteBuf> answer) {
        BackendEncoder.authentication(outbox, request, data.getBytes(UTF_8));
        outbox.flush();
        passwordReader = answer;
    }

    private static String initialResponse(ByteBuf body) {
        if (!Fields.readString(body, UTF_8).equals(ScramServer.MECHANISM) || body.readableBytes() < Integer.BYTES) {
            throw Fields.violation("client selected an invalid SASL authentication mechanism");
        }
        return new String(Fields.readBytes(body, body.readInt()), UTF_8);
    }

    private boolean readPassword(Consumer<ByteBuf> reader) {
        if (!inbox.hasHeader()) {
            return false;
        }
        long size = inbox.messageSize();
        if (inbox.type() != 'p' || size < Inbox.HEADER_BYTES || size > StartupPacket.MAX_BYTES) {
            throw Fields.violation("expected SASL response");
        }
        if (inbox.size() < size) {
            return false;
        }
        reader.accept(inbox.bytes().readSlice((int) size).skipBytes(Inbox.HEADER_BYTES));
        return true;
    }

    private void admit(
            ChannelHandlerContext context,
            StartupPacket.Login packet,
            String database,
            LoginCheck.Authenticated login) {
        Outbox outbox = new Outbox(context.channel());
        BackendEncoder.authentication(outbox, NodeAuthentication.OK, new byte[0]);
        outbox.flush();
        after(
                context,
                logins.get().admit(login, database, context.channel()),
                profile -> open(context, packet, database, profile));
    }

    private void open(ChannelHandlerContext context, StartupPacket.Login packet, String wanted, Profile login) {
        Database database = requireNonNull(databases.get(wanted));
        Settings settings = StartupSettings.of(
                packet.parameters(), database.store().current().builtIns().encoding(), config.consistentReads());
        Session session =
                sessions.open(wanted, login, identity -> database.openSession(context.channel(), identity, settings));
        ByteBuf early = inbox.bytes().retain();
        starting = session;
        context.pipeline().replace(this, "session", session.handler());
        context.fireChannelRead(early);
        session.start().whenComplete((ignored, failure) -> deadline.cancel(false));
    }

    private <T> void after(ChannelHandlerContext context, CompletableFuture<T> work, Consumer<T> next) {
        waiting = true;
        work.thenAcceptAsync(
                        result -> {
                            if (context.channel().isActive()) {
                                waiting = false;
                                context.channel().config().setAutoRead(true);
                                next.accept(result);
                                readAll(context);
                            }
                        },
                        context.executor())
                .exceptionallyAsync(
                        failure -> {
                            refuse(context, PgException.from(failure));
                            return null;
                        },
                        context.executor());
    }

    private void refuse(ChannelHandlerContext context, PgException error) {
        waiting = true;
        LOG.info("refused a client at {}: SQLSTATE {}", context.channel().remoteAddress(), error.sqlState());
        Outbox outbox = new Outbox(context.channel());
        BackendEncoder.error(outbox, error.withSeverity("FATAL"), UTF_8);
        outbox.flush();
        context.close();
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        if (cause instanceof IOException || cause.getCause() instanceof IOException) {
            context.close();
        } else {
            refuse(context, PgException.from(cause));
        }
    }
}
