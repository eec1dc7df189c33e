package io.pgbraid.proxy;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.List;
import java.util.Map;
import java.util.function.BiPredicate;
import java.util.stream.Stream;
import org.jspecify.annotations.NullMarked;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    private static final String ROOT = "io.pgbraid.";
    private static final JavaClasses PRODUCT = new ClassFileImporter()
            .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
            .withImportOption(location -> !location.contains("/io/pgbraid/testing/"))
            .importPackages("io.pgbraid");

    /** Each module, with those that it may use. All may use {@code metadata}. */
    private static final Map<String, String> MODULES = Map.of(
            "proxy", "operations coordinator executor rewriter cluster wire embedded",
            "operations", "coordinator executor rewriter cluster wire",
            "coordinator", "executor rewriter cluster wire",
            "executor", "rewriter",
            "rewriter", "",
            "cluster", "wire",
            "wire", "",
            "metadata", "");

    /** The packages of each module, from the top down. Each may use only those after it, and the module's own. */
    private static final Map<String, String> PACKAGES = Map.of(
            "proxy", "cli server console session share metrics config",
            "operations", "admin move",
            "coordinator", "driver run copy write capture query schema task",
            "executor", "run compile window aggregate join order expression remote pipeline memory codec node data",
            "rewriter",
                    "writeplanning writeplan mode route overlay plan lower distribute optimize bind deparse algebra physical write locate key"
                            + " effect plpgsql session syntax lex explain budget",
            "cluster",
                    "snapshot environment oid role sequence notify transaction commit deadlock recovery pool settings",
            "wire", "auth",
            "metadata", "store clone statistics connect catalog value");

    @Test
    void modulesDependOneWay() {
        assertThat(dependencies((from, to) -> !from.get(0).equals(to.get(0))
                        && !to.get(0).equals("metadata")
                        && !words(MODULES, from.get(0)).contains(to.get(0))))
                .isEmpty();
    }

    @Test
    void packagesDependOneWay() {
        assertThat(dependencies((from, to) -> from.get(0).equals(to.get(0)) && depth(from) > depth(to)))
                .isEmpty();
    }

    @Test
    void everyPackageHasItsPlace() {
        assertThat(PRODUCT.stream().map(ArchitectureTest::packageOf).distinct()).noneMatch(name -> depth(name) < 0);
    }

    @Test
    void theWireNeedsOnlyErrorsAndValues() {
        noClasses()
                .that()
                .resideInAPackage("io.pgbraid.wire..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("io.pgbraid.metadata.(store|clone|statistics|connect|catalog)")
                .check(PRODUCT);
    }

    @Test
    void noTwoClassesShareAName() {
        assertThat(PRODUCT.stream()
                        .filter(JavaClass::isTopLevelClass)
                        .map(JavaClass::getSimpleName)
                        .filter(name -> !name.equals("package-info")))
                .doesNotHaveDuplicates();
    }

    @Test
    void theRewriterAndTheExecutorOpenNoSockets() {
        noClasses()
                .that()
                .resideInAnyPackage("io.pgbraid.rewriter..", "io.pgbraid.executor..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage(
                        "java.net..", "io.netty..", "org.postgresql..", "io.pgbraid.metadata.(store|connect)")
                .check(PRODUCT);
    }

    @Test
    void onlyTheCommandLineStartsEmbeddedNodes() {
        noClasses()
                .that()
                .resideOutsideOfPackages("io.pgbraid.proxy.cli..", "io.pgbraid.embedded..")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("io.pgbraid.embedded..")
                .check(PRODUCT);
    }

    @Test
    void everyPackageIsNullMarked() {
        assertThat(PRODUCT.stream()
                        .filter(type -> !type.getPackage().isAnnotatedWith(NullMarked.class))
                        .map(type -> type.getPackageName()))
                .isEmpty();
    }

    /** Those between the product's classes whose packages match. */
    private static Stream<String> dependencies(BiPredicate<List<String>, List<String>> packages) {
        return PRODUCT.stream()
                .flatMap(type -> type.getDirectDependenciesFromSelf().stream())
                .filter(use -> use.getTargetClass().getPackageName().startsWith(ROOT))
                .filter(use -> packages.test(packageOf(use.getOriginClass()), packageOf(use.getTargetClass())))
                .map(use -> use.getOriginClass().getName() + " uses "
                        + use.getTargetClass().getName())
                .distinct();
    }

    /** The module's name, and then the package's unless it is the module's own. */
    private static List<String> packageOf(JavaClass type) {
        return List.of(type.getPackageName().substring(ROOT.length()).split("\\."));
    }

    private static int depth(List<String> name) {
        return name.size() == 1
                ? Integer.MAX_VALUE
                : words(PACKAGES, name.get(0)).indexOf(name.get(1));
    }

    private static List<String> words(Map<String, String> lists, String key) {
        return List.of(lists.getOrDefault(key, "").split(" "));
    }
}
