# Compiles each C++ type support of a message package as one file. The generated C has names that would clash.
function(chicane_unity_build)
  foreach(kind IN ITEMS fastrtps_c c)
    if(TARGET ${PROJECT_NAME}__rosidl_typesupport_${kind})
      set_target_properties(${PROJECT_NAME}__rosidl_typesupport_${kind}
        PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    endif()
  endforeach()
endfunction()
cmake_language(DEFER CALL chicane_unity_build)
