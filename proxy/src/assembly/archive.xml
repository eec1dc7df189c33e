<assembly xmlns="http://maven.apache.org/ASSEMBLY/2.2.0">
  <id>archive</id>
  <formats><format>tar.gz</format></formats>
  <files>
    <file><source>${project.build.directory}/pgbraid.jar</source></file>
    <file><source>${project.basedir}/../bin/pgbraid</source><outputDirectory>bin</outputDirectory><fileMode>0755</fileMode></file>
  </files>
  <fileSets>
    <fileSet>
      <directory>${project.basedir}/..</directory>
      <outputDirectory/>
      <includes>
        <include>README.md</include>
        <include>conf/**</include>
        <include>docker/**</include>
        <include>docs/**</include>
      </includes>
    </fileSet>
    <!-- Not a dependency set, which may resolve to other versions than the jar's manifest names. -->
    <fileSet>
      <directory>${project.build.directory}/lib</directory>
      <outputDirectory>lib</outputDirectory>
    </fileSet>
  </fileSets>
</assembly>
