package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.settings.Encodings;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.budget.Charge;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.rewriter.session.SessionCommands;
import java.nio.charset.Charset;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A statement that a client has prepared, or one statement of a simple query, with what is known of it so far. */
public final class ClientStatement {
    /** The text offset of a statement that the proxy wrote, whose error positions mean nothing to the client. */
    private static final int REWRITTEN = -1;

    private SqlText text;
    private final @Nullable SessionCommand command;
    private final int textOffset;
    private byte[] sql;
    private Charset charset;
    private List<Integer> parameterTypes;
    private @Nullable Description description;
    private @Nullable StatementKey key;
    private @Nullable Environment describedIn;
    private @Nullable Scope analyzedIn;
    private @Nullable Analysis analysis;
    private @Nullable ClientStatement timePinned;
    private @Nullable ClientStatement overlaid;
    private @Nullable Hints hints;
    private @Nullable Charge charge;
    private boolean reusable;
    private boolean callsNow;

    private ClientStatement(
            byte[] sql,
            Charset charset,
            SqlText text,
            @Nullable SessionCommand command,
            List<Integer> parameterTypes,
            int textOffset) {
        this.sql = sql;
        this.charset = charset;
        this.text = text;
        this.command = command;
        this.parameterTypes = parameterTypes;
        this.textOffset = textOffset;
    }

    /** From a Parse message. */
    public static ClientStatement parse(byte[] sql, List<Integer> parameterTypes, Scope scope) {
        return parse(sql, parameterTypes, scope, 0);
    }

    /** From text that the proxy has cut out or rewritten. */
    public static ClientStatement derived(String sql, List<Integer> parameterTypes, Scope scope) {
        return parse(sql.getBytes(scope.charset()), parameterTypes, scope, REWRITTEN);
    }

    private static ClientStatement parse(byte[] sql, List<Integer> parameterTypes, Scope scope, int textOffset) {
        List<SqlText> statements = Lexer.split(Encodings.decode(sql, scope.charset()), scope.standardStrings());
        SqlText text = statements.isEmpty() ? Lexer.tokenize("") : statements.get(0);
        SessionCommand command = statements.size() > 1 ? new SessionCommand.Malformed() : SessionCommands.parse(text);
        return new ClientStatement(sql, scope.charset(), text, command, parameterTypes, textOffset);
    }

    /** One statement of a simple query, which starts so many characters into it. */
    public static ClientStatement part(SqlText text, int textOffset, Scope scope) {
        return new ClientStatement(
                text.text().getBytes(scope.charset()),
                scope.charset(),
                text,
                SessionCommands.parse(text),
                List.of(),
                textOffset);
    }

    public byte[] sql() {
        return sql;
    }

    /** Keeps the text's meaning when the session has changed how text is read since it was received. */
    void carryInto(Scope scope) {
        if (!charset.equals(scope.charset())) {
            sql = new String(sql, charset).getBytes(scope.charset());
            charset = scope.charset();
        }
        if (text.standardStrings() != scope.standardStrings() && text.text().contains("\\")) {
            throw PgException.refusal(
                    "standard_conforming_strings has changed since this statement was received", "Send it again.");
        }
    }

    public SqlText text() {
        return text;
    }

    /** What its text and tokens take of the statements' memory, if that is counted. Whoever keeps the statement holds it. */
    public @Nullable Charge charge() {
        return charge;
    }

    public void chargeTo(@Nullable Charge counted) {
        charge = counted;
    }

    public Hints hints() {
        if (hints == null) {
            hints = Hints.of(text);
        }
        return hints;
    }

    public boolean isEmpty() {
        return text.size() == 0;
    }

    public @Nullable SessionCommand command() {
        return command;
    }

    public int textOffset() {
        return textOffset;
    }

    /** As declared at first, and as the home node inferred them once it has described the statement. */
    public List<Integer> parameterTypes() {
        return parameterTypes;
    }

    /** Marks a statement that is worth preparing on nodes under a name, where other sessions will find it too. */
    public void markReusable() {
        reusable = !SideEffects.mayNameRelativeTime(text);
    }

    /** What nodes prepare it under, or null if they parse it for each use. */
    public @Nullable StatementKey reusableKey() {
        return reusable && command == null ? key : null;
    }

    public @Nullable Description description() {
        return description;
    }

    boolean isDescribedIn(Environment environment) {
        return key != null && key.context().equals(environment.context());
    }

    /** The one in which its literals were last read. */
    @Nullable
    Environment describedIn() {
        return describedIn;
    }

    /** Takes a text that means in this environment what the old one meant when it was prepared. */
    void respell(String equivalent, Environment environment) {
        text = Lexer.tokenize(equivalent, text.standardStrings());
        sql = equivalent.getBytes(charset);
        describedIn = environment;
        analyzedIn = null;
    }

    /** Whether a string in it may be the time 'now'. Any other string of that spelling is looked at only once. */
    boolean maySpellNow() {
        callsNow = callsNow || !TimeLiterals.maySpellNow(text);
        return !callsNow;
    }

    void respellNow(String calling, Environment environment) {
        respell(calling, environment);
        callsNow = true;
        key = null;
    }

    /** The client may keep the result types that it was given, so they must never change. */
    void describe(Description fresh, Environment environment) {
        if (description != null && !resultTypes(description).equals(resultTypes(fresh))) {
            throw new PgException(SqlState.FEATURE_NOT_SUPPORTED, "cached plan must not change result type")
                    .with('R', "RevalidateCachedQuery");
        }
        description = fresh;
        describedIn = environment;
        parameterTypes = fresh.parameterTypes();
        key = StatementKey.of(sql, parameterTypes, environment.context());
        analyzedIn = null;
    }

    private static List<List<Object>> resultTypes(Description description) {
        return description.columns().stream()
                .map(column -> List.<Object>of(column.name(), column.type(), column.typeModifier()))
                .toList();
    }

    /** Null until {@link #analyzed}. */
    @Nullable
    Analysis analysisIn(Scope scope) {
        return analyzedIn == scope ? analysis : null;
    }

    Analysis analyzed(Scope scope, Analysis result) {
        analyzedIn = scope;
        analysis = result;
        timePinned = null;
        overlaid = null;
        return result;
    }

    /** The same statement, reading the transaction's time where it read the node's. */
    public ClientStatement withPinnedTime(Router router, Environment environment) {
        if (timePinned == null) {
            timePinned = router.withPinnedTime(text, environment.scope())
                    .map(pinned -> equivalent(pinned, environment))
                    .orElse(this);
        }
        return timePinned;
    }

    /** The same statement, reading the system catalogs through the overlay if it names any. */
    public ClientStatement overlaid(RoutedStatement routed) {
        if (!(routed.overlaying() instanceof Overlaying.Edited edited)) {
            return this;
        }
        if (overlaid == null) {
            overlaid = equivalent(edited.edits().apply(text), routed.environment());
        }
        return overlaid;
    }

    /** Another text with the same parameters and result columns. */
    private ClientStatement equivalent(String other, Environment environment) {
        ClientStatement statement = derived(other, parameterTypes, environment.scope());
        if (description != null) {
            statement.describe(description, environment);
            statement.reusable = reusable;
        }
        return statement;
    }

    /** Moves an error's position from this statement's own text to the client's message. */
    public static PgException shifted(PgException error, int textOffset) {
        String position = error.fields().get('P');
        if (position == null || textOffset == 0) {
            return error;
        }
        return error.with(
                'P', textOffset == REWRITTEN ? null : Integer.toString(Integer.parseInt(position) + textOffset));
    }
}
